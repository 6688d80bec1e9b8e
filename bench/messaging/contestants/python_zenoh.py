"""The Python eclipse-zenoh package as two peers. It speaks the lines of server.js and client.js."""
import json
import sys
import threading
import time

import zenoh

SAMPLE = {"sensor": "oven_1/temperature", "value": 181.25, "unit": "celsius", "quality": "good"}
IN_FLIGHT = 64
MEGABYTE = b"vyra" * 2**18
UNMERGED = zenoh.ConsolidationMode.NONE


def direct(callback):
    """Runs the callback on Zenoh's own thread, which saves a queue and a thread for each."""
    return zenoh.handlers.Callback(callback, indirect=False)


def say(**fields):
    print(json.dumps(fields), flush=True)


def open_session(side):
    config = {"mode": "peer", "listen": {"endpoints": []}, "scouting": {"delay": 0, "multicast": {"enabled": False}}}
    config[side] = {"endpoints": [f"tcp/127.0.0.1:{json.loads(sys.argv[2])['ports'][0]}"]}
    return zenoh.open(zenoh.Config.from_json5(json.dumps(config)))


def serve(session):
    heard = 0

    def count(decode):
        def on_sample(sample):
            nonlocal heard
            decode(sample.payload)
            heard += 1

        return direct(on_sample)

    def answer(key, make):
        def on_query(query):
            with query:
                query.reply(key, json.dumps(make(query)))

        return session.declare_queryable(key, direct(on_query), complete=True)

    _declared = [
        session.declare_subscriber("sample", count(lambda payload: json.loads(payload.to_string()))),
        session.declare_subscriber("bytes", count(lambda payload: payload.to_bytes())),
        answer("echo", lambda query: json.loads(query.payload.to_string())),
        answer("heard", lambda query: heard),
    ]
    with open("/proc/self/statm") as statm:
        say(serving=True, rss=int(statm.read().split()[1]) * 4096)
    sys.stdin.read()


class Client:
    def __init__(self, session):
        self.echo, self.count = (session.declare_querier(key, consolidation=UNMERGED) for key in ("echo", "heard"))
        block = zenoh.CongestionControl.BLOCK
        self.sample, self.bytes = (session.declare_publisher(key, congestion_control=block) for key in ("sample", "bytes"))
        while not self.count.matching_status.matching:
            time.sleep(0.01)

    def heard(self):
        return json.loads(self.count.get().recv().ok.payload.to_string())

    def roundTrip(self, end):
        times = []
        while (start := time.perf_counter()) < end:
            json.loads(self.echo.get(payload=json.dumps(SAMPLE)).recv().ok.payload.to_string())
            times.append((time.perf_counter() - start) * 1e6)
        times.sort()
        return {"p50": times[len(times) // 2], "p99": times[int(len(times) * 0.99)]}

    def calls(self, end):
        start, done, slots = time.perf_counter(), 0, threading.Semaphore(IN_FLIGHT)

        def on_reply(reply):
            json.loads(reply.ok.payload.to_string())
            slots.release()

        while time.perf_counter() < end:
            slots.acquire()
            self.echo.get(direct(on_reply), payload=json.dumps(SAMPLE))
            done += 1
        for _ in range(IN_FLIGHT):
            slots.acquire()
        return {"rate": done / (time.perf_counter() - start)}

    def stream(self, end, publish):
        before, start, sent = self.heard(), time.perf_counter(), 0
        while time.perf_counter() < end:
            publish()
            sent += 1
        heard = self.heard() - before
        return {"rate": heard / (time.perf_counter() - start), "lost": sent - heard}

    def messages(self, end):
        return self.stream(end, lambda: self.sample.put(json.dumps(SAMPLE)))

    def megabytes(self, end):
        return self.stream(end, lambda: self.bytes.put(MEGABYTE))


if sys.argv[1] == "server":
    with open_session("listen") as session:
        serve(session)
else:
    with open_session("connect") as session:
        client = Client(session)
        say(connected=True)
        for line in sys.stdin:
            name, duration_ms = line.split()
            say(**getattr(client, name)(time.perf_counter() + float(duration_ms) / 1000))
