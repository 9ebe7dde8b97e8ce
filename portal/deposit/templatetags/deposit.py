from collections.abc import Sequence

from django import template

from portal.accounts.access import Access
from portal.deposit import handover, policy_notices, workload
from portal.deposit.problems import Problem

register = template.Library()
register.filter(handover.may_take_over)
register.filter(policy_notices.policy_notice)
register.filter(policy_notices.awaited_policy)
register.filter(policy_notices.is_exposure)


@register.simple_tag
def with_waiting_work(accesses: Sequence[Access]) -> list[tuple[Access, workload.Waiting]]:
    waiting = workload.waiting_for(accesses)
    return [(access, waiting[access.fonds.pk]) for access in accesses]


@register.filter
def grave(warnings: list[Problem]) -> list[Problem]:
    return [warning for warning in warnings if warning.is_grave]


@register.filter
def ordinary(warnings: list[Problem]) -> list[Problem]:
    return [warning for warning in warnings if not warning.is_grave]
