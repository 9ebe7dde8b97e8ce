"""Moves a draft whose template is no longer offered to one that is."""

from portal.deposit.drafting.drafts import BULK_ROWS, DESCRIPTION, Draft, forget_template
from portal.deposit.drafting.prefills import prefill_document
from portal.deposit.models import Deposit, DepositFile
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.vocabulary import Template


def other_templates(deposit: Deposit) -> list[Template]:
    """None while its own is offered. A case file cannot become a single document."""
    offered = deposit.fonds.templates
    if deposit.ready or any(template.urn == deposit.template_urn for template in offered):
        return []
    return [template for template in offered if template.is_case_file or not deposit.is_case_file]


def move(draft: Draft, urn: str) -> None:
    """It keeps every value, as under a new version of its own template, and the checks say what no longer fits."""
    deposit = draft.deposit
    if not (template := next((other for other in other_templates(deposit) if other.urn == urn), None)):
        raise InputError("no-such-template", Message("This fonds has no template %(urn)s.", urn=urn[:300]))
    change_template(draft, template)
    draft.record(Message("%(name)s moved it to the template “%(template)s”.", name=draft.user, template=template.label))
    draft.files_changed()


def change_template(draft: Draft, template: Template) -> None:
    deposit = draft.deposit
    deposit.template_urn = template.urn
    forget_template(deposit)
    if describer := draft.document_describer:
        undescribed = list(deposit.files.filter(values={}))
        for file in undescribed:
            prefill_document(deposit, describer, file)
        DepositFile.objects.bulk_update(undescribed, DESCRIPTION, BULK_ROWS)
