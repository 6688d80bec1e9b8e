// A NestJS microservice over TCP. Its decorators are applied by hand, so that no compiler is needed.
import 'reflect-metadata';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClientProxyFactory, EventPattern, MessagePattern, Transport } from '@nestjs/microservices';
import { firstValueFrom } from 'rxjs';

const tcp = ({ ports }) => ({ transport: Transport.TCP, options: { host: '127.0.0.1', port: ports[0] } });

export async function serve(settings) {
  let heard = 0;
  class Bench {
    echo(request) {
      return request;
    }
    heard() {
      return heard;
    }
    sample() {
      heard++;
    }
  }
  for (const [name, pattern] of Object.entries({
    echo: MessagePattern,
    heard: MessagePattern,
    sample: EventPattern,
  })) {
    pattern(name)(Bench.prototype, name, Object.getOwnPropertyDescriptor(Bench.prototype, name));
  }
  Controller()(Bench);
  class App {}
  Module({ controllers: [Bench] })(App);
  await (await NestFactory.createMicroservice(App, { ...tcp(settings), logger: false })).listen();
}

export async function connect(settings) {
  const client = ClientProxyFactory.create(tcp(settings));
  await client.connect();
  return {
    call: (request) => firstValueFrom(client.send('echo', request)),
    heard: () => firstValueFrom(client.send('heard', {})),
    publish: (message) => void client.emit('sample', message),
  };
}
