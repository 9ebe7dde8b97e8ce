"""What the protocol lacks. Only the certificate that owns the vault may call these."""

from portal.connectors.exchange import Grant
from portal.packages.text import clean
from portal.vault.envelope import text_of
from portal.vault.soap import Call, Operation, bad_value


def create_fonds(call: Call) -> bytes:
    call.service.registry.create_fonds(call.caller.claimed_fonds, call.optional("organizationName"))
    return call.reply()


def get_grants(call: Call) -> bytes:
    maker, grants = call.maker, call.caller.admission.grants[call.caller.fonds]
    return call.reply(*(maker.grant(maker.group(grant.group), maker.series(grant.series)) for grant in grants))


def set_grants(call: Call) -> bytes:
    elements = call.request.iterfind("{*}grant")
    grants = [Grant(text_of(grant.find("{*}group")), text_of(grant.find("{*}series"))) for grant in elements]
    if not all(grant.group for grant in grants):
        raise bad_value("group")
    call.service.registry.set_grants(call.caller.fonds, grants)
    return call.reply()


def get_fixity(call: Call) -> bytes:
    maker, last = call.maker, call.service.fixity.result(call.service.copies)
    if last is None:
        return call.reply()
    damaged = (maker.damaged(clean(line)) for line in last.damaged)
    return call.reply(maker.result(maker.at(last.at.isoformat()), maker.packages(str(last.packages)), *damaged))


OPERATIONS: dict[str, Operation] = {
    "CreateFonds": create_fonds,
    "GetGrants": get_grants,
    "SetGrants": set_grants,
    "GetFixity": get_fixity,
}
