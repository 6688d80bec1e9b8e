# A small bakery. Start it with `npm start`, and look at it with `vyra list`.
modules:
  oven_1: { run: oven.ts }
  conveyor_1: { run: conveyor.ts }
  controller: { run: controller.ts }
  historian: { run: historian.ts }
  plc_simulator: { run: plc-simulator.ts }
  first_order:
    run: first-order.ts
    restart: never
    enabled: ${BAKERY_FIRST_ORDER:-true}

devices:
  plc_1:
    description: The proofing cabinet, on a simulated PLC
    modbus: { url: "tcp://127.0.0.1:${BAKERY_PLC_PORT:-15020}", poll_ms: 200, timeout_ms: 1000 }
    tags: plc-tags.csv

characters:
  baker:
    description: Runs the bakery's recipes
    task_scheduler: { enabled: true, interval: 15, module_timeout: 60s }
    recipes:
      preheat:
        description: Heat the oven, and check that it is hot
        parameters: { target: 180, ready: 175 }
        steps:
          - oven_1.heat target=$target
          - wait until oven_1.temperature.value >= $ready timeout 1m
      morning:
        description: Preheat, then have the controller bake a batch
        parameters: { trays: 4 }
        steps:
          - preheat
          - controller.bake trays=$trays

console:
  title: Bakery
  port: ${BAKERY_CONSOLE_PORT:-} # empty: the first free one from 8080
