"""The connection test, step by step."""

import posixpath
import secrets
from collections.abc import Iterator
from contextlib import closing

from portal.connectors.configuration import Configuration
from portal.connectors.dimag import options
from portal.connectors.dimag.ramp import Ramp
from portal.connectors.dimag.service import Among, Service
from portal.connectors.dimag.ssh import UnconfirmedHost
from portal.connectors.dimag.visit import Visit
from portal.connectors.errors import ConnectorError, Refused
from portal.connectors.exchange import Finding
from portal.connectors.identity import Identity
from portal.packages.errors import InputError
from portal.packages.messages import Message


def probe(configuration: Configuration, identity: Identity) -> list[Finding]:
    findings: list[Finding] = []
    try:
        findings.extend(_connection(configuration))
        if identity.fonds:
            findings.extend(_fonds(configuration, identity))
    except UnconfirmedHost as error:
        offer = {options.HOST_KEY.name: error.fingerprint}
        findings.append(Finding(error.code, False, error.message, error.detail, offer))
    except ConnectorError as error:
        findings.append(Finding(error.code, False, error.message, error.detail))
    return findings


def check_root(configuration: Configuration, aid: str) -> None:
    """It exports nothing, as a mistyped AID may be the top of the whole archive."""
    with closing(Service(configuration)) as service:
        if service.exists(aid, Among.FOLDERS):
            return
        if service.exists(aid):
            raise InputError("root-kind", Message("The fonds' root AID must be that of a structure object."))
    raise InputError("root-missing", Message("The archive has no object %(aid)s. Check the root AID.", aid=aid))


def _connection(configuration: Configuration) -> Iterator[Finding]:
    with closing(Service(configuration)) as service, Ramp(configuration) as ramp:
        yield Finding("status", True, Message("DIMAG answers."), service.get_status())
        service.exists("tramesa-test")
        yield Finding("login", True, Message("DIMAG accepts the user and password."), f"time zone {service.zone}")
        ramp.connect()
        yield Finding("sftp", True, Message("The file server has the confirmed host key, and lets the portal in."))
        folder = posixpath.join(ramp.subfolder, f"test-{secrets.token_hex(4)}")
        try:
            ramp.make_folder(folder)
            ramp.publish(f"{folder}/test", b"test")
        finally:
            ramp.tidy(folder)
        yield Finding("ramp", True, Message("The portal can put files on the loading ramp."))


def _fonds(configuration: Configuration, identity: Identity) -> Iterator[Finding]:
    with Visit(configuration, identity) as visit:
        yield Finding("root", True, Message("The fonds can be read from %(aid)s.", aid=visit.outline.aid))
        if prefix := options.of_fonds(identity, options.AFIS_PREFIX):
            attached = visit.service.get_prefix_list()
            if prefix not in attached:
                message = Message("No AFIS with the prefix %(prefix)s is attached to this DIMAG.", prefix=prefix)
                raise Refused("afis-missing", message, ", ".join(attached))
            visit.service.get_forms(prefix)
            yield Finding("afis", True, Message("The AFIS %(name)s lists its forms.", name=attached[prefix]))
