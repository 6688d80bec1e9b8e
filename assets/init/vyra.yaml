# What `vyra up` starts: a process for each module, under its id.
modules:
  counter_1: { run: main.ts }
