"""asyncua, as a PLC or as a SCADA client."""
import asyncio
import logging
from pathlib import Path

from asyncua import Client, Server, ua, uamethod
from asyncua.common.structures104 import new_struct, new_struct_field
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.server.user_managers import CertificateUserManager
from cryptography.x509.oid import ExtendedKeyUsageOID
from remote_control import obey

logging.disable(logging.CRITICAL)
T = ua.VariantType
nodes = {}
calls = []


async def certificate(folder, name):
    key, cert = Path(folder, f"{name}.pem"), Path(folder, f"{name}.der")
    usages = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    await setup_self_signed_certificate(key, cert, f"urn:test:{name}", "localhost", usages, {"organizationName": name})
    return str(cert), str(key)


class Users(CertificateUserManager):
    def get_user(self, iserver, username=None, password=None, certificate=None):
        if username is None:
            return super().get_user(iserver, certificate=certificate)
        return User(role=UserRole.User) if (username, password) == ("operator", "s3cret") else None


@uamethod
async def dose(parent, grams, label):
    calls.append([grams, label])
    if label == "slow":
        await asyncio.sleep(3600)
    return ua.StatusCode(ua.StatusCodes.BadInvalidState) if label == "jam" else ua.Variant(grams * 2, T.Int32)


async def serve(port, namespaces=("urn:test:plc",), folder=None):
    """With a folder for its certificate, it takes only encrypted sessions of known users."""
    global server, users, index
    users = Users()
    server = Server(user_manager=users) if folder else Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    await server.set_application_uri("urn:test:server")
    policy = ua.SecurityPolicyType
    server.set_security_policy([policy.Basic256Sha256_SignAndEncrypt if folder else policy.NoSecurity])
    if folder:
        cert, key = await certificate(folder, "server")
        await server.load_certificate(cert)
        await server.load_private_key(key)
    for uri in namespaces:
        number = await server.register_namespace(uri)
        if uri != "urn:test:plc":
            await server.nodes.objects.add_variable(ua.NodeId("Double", number), "Decoy", 666.0)
    index = await server.get_namespace_index("urn:test:plc")
    nodes["Oven"] = await server.nodes.objects.add_object(ua.NodeId("Oven", index), f"{index}:Oven")
    for name in "SByte Byte Int16 UInt16 Int32 UInt32 Int64 UInt64".split():
        await add(name, 0, T[name])
    await add("Float", 0.1, T.Float)
    await add("Double", 21.5, T.Double)
    await add("Boolean", False, T.Boolean)
    await add("String", "rye", T.String)
    await add("List", [1, 2], T.Int16)
    await add("Fixed", 7, T.Int16, writable=False)
    inputs = [T.UInt16, T.String]
    await nodes["Oven"].add_method(ua.NodeId("Dose", index), f"{index}:Dose", dose, inputs, [T.Int32])
    await server.start()
    return index


async def add(name, value, kind, writable=True):
    nodes[name] = await nodes["Oven"].add_variable(ua.NodeId(name, index), f"{index}:{name}", value, kind)
    await nodes[name].set_writable(writable)


async def add_batch():
    fields = [new_struct_field("Serial", T.Int64), new_struct_field("Weight", T.Float)]
    await new_struct(server, index, "Batch", fields)
    await server.load_data_type_definitions()
    await add("Batch", ua.Batch(Serial=2**40 + 1, Weight=0.1), T.ExtensionObject)


async def put(name, value, status="Good"):
    variant = ua.Variant(value, T[name])
    await nodes[name].write_value(ua.DataValue(variant, ua.StatusCode(getattr(ua.StatusCodes, status))))


async def connect(url, own=None, user=None):
    global client, ns
    fresh = Client(url, timeout=30)
    if own:
        fresh.application_uri = f"urn:test:{Path(own[0]).stem}"
        await fresh.set_security(SecurityPolicyBasic256Sha256, *own)
    if user == "certificate":
        await fresh.load_client_certificate(own[0])
        await fresh.load_private_key(own[1])
    elif user:
        fresh.set_user(user[0])
        fresh.set_password(user[1])
    await fresh.connect()
    client = fresh
    ns = await client.get_namespace_index("urn:vyra:modules")


async def read_without_encryption(url, own=None):
    """Opens a session over a channel that the server does not offer, which asyncua itself would refuse."""
    plain = Client(url, timeout=30)
    endpoint = (await plain.connect_and_get_server_endpoints())[0]
    if own:
        plain.application_uri = f"urn:test:{Path(own[0]).stem}"
        await plain.set_security(SecurityPolicyBasic256Sha256, *own, None, endpoint.ServerCertificate, ua.MessageSecurityMode.Sign)
    Client.find_endpoint, strict = staticmethod(lambda *_: endpoint), Client.find_endpoint
    try:
        async with plain:
            return await plain.get_namespace_array()
    finally:
        Client.find_endpoint = staticmethod(strict)


def node(name):
    return client.get_node(ua.NodeId(name, ns))


async def read(name):
    data = await node(name).read_data_value(raise_on_bad_status=False)
    return [data.Value.Value, data.Value.VariantType.name, data.StatusCode.name]


async def call(name, *inputs):
    return await node(name.rsplit("/", 1)[0]).call_method(node(name), *inputs)


async def children(name):
    return sorted([(await child.read_browse_name()).Name for child in await node(name).get_children()])


async def hear(name):
    heard = []

    class Handler:
        def datachange_notification(self, source, value, data):
            heard.append(value)

    await (await client.create_subscription(20, Handler())).subscribe_data_change(node(name))
    return heard


asyncio.run(obey(globals()))
