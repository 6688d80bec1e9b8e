"""Calls a service of a module at security level HMAC, as docs/security.md describes.

usage: signed_call.py ENDPOINT KEY JSON
The environment gives CALLER_ID, CALLER_KEY and SERVER_KEY.
"""

import base64
import hashlib
import hmac
import json
import os
import secrets
import sys
import time

import zenoh

STREAM = secrets.token_hex(8) + ".1"


def signature(secret, kind, key, request, header, body):
    signed = f"{kind}\n{key}\n{request}\njson\n{header}\n".encode() + body
    digest = hmac.new(secret.encode(), signed, hashlib.sha256).digest()
    return base64.urlsafe_b64encode(digest).rstrip(b"=").decode()


def send(session, key, body, counter, instance=None):
    to = f";to={instance}" if instance else ""
    now = int(time.time() * 1000)
    header = f"vyra1;i={STREAM};n={counter}{to};l=4;f={os.environ['CALLER_ID']};t={now}"
    header += ";s=" + signature(os.environ["CALLER_KEY"], "request", key, "", header, body)
    for reply in session.get(key, payload=body, attachment=header.encode(), timeout=30):
        return reply
    sys.exit(f"Nothing answered on {key}.")


def call(session, key, request):
    body = json.dumps(request).encode()
    # A request that names no instance is never run. Its refusal tells the instance.
    refusal = json.loads(send(session, key, body, 1).err.payload.to_bytes())
    if "instance" not in refusal:
        sys.exit(f"{refusal['code']}: {refusal['message']}")
    reply = send(session, key, body, 2, refusal["instance"])
    if reply.err:
        sys.exit(reply.err.payload.to_string())

    response = reply.ok.payload.to_bytes()
    header, _, given = reply.ok.attachment.to_string().rpartition(";s=")
    expected = signature(os.environ["SERVER_KEY"], "reply", key, f"{STREAM}:2", header, response)
    if not hmac.compare_digest(given, expected) or f"f={refusal['module_id']}" not in header.split(";"):
        sys.exit("The reply is not signed by the server.")
    return json.loads(response)


if __name__ == "__main__":
    endpoint, key, request = sys.argv[1:]
    config = zenoh.Config()
    config.insert_json5("mode", '"client"')
    config.insert_json5("connect/endpoints", json.dumps([endpoint]))
    config.insert_json5("scouting/multicast/enabled", "false")
    with zenoh.open(config) as session:
        print(json.dumps(call(session, key, json.loads(request))))
