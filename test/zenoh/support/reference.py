"""Drives the reference implementation. Each line of input is a command; each line of output an answer or event."""
import hashlib
import json
import sys
import threading

import zenoh

zenoh.init_log_from_env_or("error")
lock = threading.Lock()
declared = {}
held = []


def emit(**fields):
    with lock:
        print(json.dumps(fields), flush=True)


def pattern(size):
    return (bytes(range(251)) * (size // 251 + 1))[:size]


def body(value):
    """A number stands for that many bytes, and a list for exactly those."""
    if isinstance(value, int):
        return pattern(value)
    return bytes(value) if isinstance(value, list) else value


def show(data):
    if data is None:
        return None
    raw = data.to_bytes()
    return raw.decode("utf-8", "backslashreplace") if len(raw) <= 4096 else hashlib.sha256(raw).hexdigest()


def sample_fields(sample):
    return {
        "key": str(sample.key_expr),
        "kind": "put" if sample.kind == zenoh.SampleKind.PUT else "delete",
        "payload": show(sample.payload),
        "encoding": str(sample.encoding),
        "attachment": show(sample.attachment),
        "timestamp": sample.timestamp and str(sample.timestamp),
    }


def subscribe(key):
    declared[key] = session.declare_subscriber(key, lambda sample: emit(event="sample", **sample_fields(sample)))


def serve(key, complete=True):
    def answer(query):
        parameters = str(query.parameters)
        emit(event="query", key=str(query.key_expr), parameters=parameters, payload=show(query.payload))
        if "hold" in parameters or show(query.payload) == '"hold"':
            held.append(query)
        elif "fail" in parameters or show(query.payload) == '"fail"':
            query.reply_err("too hot", encoding="text/plain")
        elif show(query.payload) != '"ignore"':
            query.reply(key, query.payload or b"", encoding=query.encoding, attachment=query.attachment)

    declared[key] = session.declare_queryable(key, answer, complete=complete)


def put(key, payload, encoding=None, attachment=None, count=1):
    for _ in range(count):
        session.put(key, body(payload), encoding=encoding, attachment=attachment, congestion_control=BLOCK)


def publisher(key):
    declared[key] = session.declare_publisher(key, congestion_control=BLOCK)


def get(selector, payload=None, encoding=None, attachment=None, target="BEST_MATCHING", timeout=20):
    replies = session.get(
        selector,
        payload=body(payload),
        encoding=encoding,
        attachment=attachment,
        target=getattr(zenoh.QueryTarget, target),
        consolidation=zenoh.ConsolidationMode.NONE,
        timeout=timeout,
    )
    return [sample_fields(reply.ok) if reply.ok else {"error": show(reply.err.payload)} for reply in replies]


def token(key):
    declared[key] = session.liveliness().declare_token(key)


def watch(key, history=True):
    def report(sample):
        emit(event="token", key=str(sample.key_expr), alive=sample.kind == zenoh.SampleKind.PUT)

    declared[key] = session.liveliness().declare_subscriber(key, report, history=history)


def relate(pairs):
    keys = [(zenoh.KeyExpr(left), zenoh.KeyExpr(right)) for left, right in pairs]
    return [[left.intersects(right), left.includes(right)] for left, right in keys]


def is_legal(text):
    try:
        return zenoh.KeyExpr(text) is not None
    except zenoh.ZError:
        return False


BLOCK = zenoh.CongestionControl.BLOCK
COMMANDS = {
    "subscribe": subscribe,
    "serve": serve,
    "put": put,
    "delete": lambda key: session.delete(key, congestion_control=BLOCK),
    "publisher": publisher,
    "publish": lambda key, payload: declared[key].put(payload),
    "matching": lambda key: declared[key].matching_status.matching,
    "get": get,
    "token": token,
    "watch": watch,
    "tokens": lambda key: sorted(str(reply.ok.key_expr) for reply in session.liveliness().get(key) if reply.ok),
    "undeclare": lambda key: declared.pop(key).undeclare(),
    "peers": lambda: [str(zid) for zid in session.info.peers_zid()],
    "zid": lambda: str(session.zid()),
    "relate": relate,
    "legal": lambda texts: [is_legal(text) for text in texts],
}

with zenoh.open(zenoh.Config.from_json5(sys.argv[1])) as session:
    emit(event="ready")
    for line in sys.stdin:
        command = json.loads(line)
        try:
            emit(id=command["id"], result=COMMANDS[command["name"]](**command["args"]))
        except Exception as error:
            emit(id=command["id"], failure=repr(error))
