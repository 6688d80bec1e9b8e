"""Drives the bakery's oven with nothing but the stock Zenoh client.

    pip install eclipse-zenoh
    python oven_client.py [ENDPOINT]      # while `npm start` runs, after its first batch

Without an endpoint such as tcp/10.0.0.5:7447, it finds this user's modules on this host.
"""

import json
import os
import queue
import sys
import tempfile
import time
import uuid
from pathlib import Path

import zenoh

TIMEOUT_S = 30


def local_endpoints():
    """Each module notes where it listens. Any one of them passes a client's traffic on to the others."""
    shared = "/tmp" if sys.platform == "linux" else tempfile.gettempdir()
    user = os.getuid() if hasattr(os, "getuid") else "user"
    runtime_dir = Path(os.environ.get("VYRA_RUNTIME_DIR") or f"{shared}/vyra-{user}")
    # Oldest first, since a command that has only just started will soon be gone.
    notes = sorted(runtime_dir.glob("zenoh/*.json"), key=os.path.getmtime)
    return [endpoint for note in notes for endpoint in json.loads(note.read_text())["locators"]]


def open_session(endpoints):
    config = zenoh.Config()
    config.insert_json5("mode", '"client"')
    config.insert_json5("connect/endpoints", json.dumps(endpoints))
    config.insert_json5("scouting/multicast/enabled", "false")
    return zenoh.open(config)


def call(session, key, request):
    """A service is a query whose payload and reply are JSON. It is sent once, when its server is in sight."""
    querier = session.declare_querier(key, timeout=TIMEOUT_S)
    deadline = time.monotonic() + TIMEOUT_S
    while not querier.matching_status.matching:
        if time.monotonic() > deadline:
            raise TimeoutError(f"Nobody serves {key}")
        time.sleep(0.05)
    for reply in querier.get(payload=json.dumps(request)):
        if reply.err is not None:
            raise RuntimeError(reply.err.payload.to_string())
        return json.loads(reply.ok.payload.to_bytes())
    raise TimeoutError(f"{key} did not answer. The call may have run.")


def subscribe(session, key):
    """A topic is a subscription. This gives the subscriber, and a queue of (last part of the key, message)."""
    messages = queue.Queue()

    def receive(sample):
        messages.put((str(sample.key_expr).rsplit("/", 1)[-1], json.loads(sample.payload.to_bytes())))

    return session.declare_subscriber(key, receive), messages


def run_goal(session, action, goal, cancel=False):
    """An action is two services and two topics. With an id of our own, we can listen before it starts."""
    goal_id = uuid.uuid4().hex
    subscriber, events = subscribe(session, f"{action}/{goal_id}/*")
    with subscriber:
        answer = call(session, f"{action}/goal", {"goal": goal, "goal_id": goal_id})
        if not answer["accepted"]:
            raise RuntimeError(f"{action} refused the goal: {answer.get('reason')}")
        while True:
            kind, message = events.get(timeout=TIMEOUT_S)
            print(f"{kind}:", json.dumps(message))
            if kind == "result":
                return
            if cancel:
                print("cancel:", json.dumps(call(session, f"{action}/cancel", {"goal_id": goal_id})))
                cancel = False


def main():
    endpoints = sys.argv[1:] or local_endpoints()
    if not endpoints:
        sys.exit("No module is running on this host. Start the bakery with `npm start`.")
    oven = "/".join(filter(None, [os.environ.get("VYRA_DOMAIN"), "oven_1"]))
    with open_session(endpoints) as session:
        print("status:", json.dumps(call(session, f"{oven}/get_status", {})))

        subscriber, readings = subscribe(session, f"{oven}/temperature")
        with subscriber:
            _, reading = readings.get(timeout=TIMEOUT_S)
            print("temperature:", json.dumps(reading))

        run_goal(session, f"{oven}/heat", {"target": min(reading["value"] + 30, 200)})
        run_goal(session, f"{oven}/heat", {"target": 250}, cancel=True)


if __name__ == "__main__":
    main()
