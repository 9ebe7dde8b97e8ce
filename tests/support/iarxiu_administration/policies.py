"""Access policies. Like a table with no unique key, it takes the same policy twice, and an update replaces the row."""

from copy import deepcopy
from itertools import count

from tests.support.iarxiu_administration.service import E, Fault


class Policies:
    def __init__(self):
        self.held = {}
        """The elements, by id."""
        self._numbers = count(1001)

    def hold(self, fonds, name, *, series=None, record=None, groups=None, **more):
        """As if made on the archive's own site. `groups` is {name: scope}, and without any it is open to everybody."""
        target = {"seriesTitle": series, "packageId": record}
        policy = E.accessPolicy(
            E.organization(fonds.organisation.alias),
            E.fonds(fonds.alias),
            *(E(element, value) for element, value in target.items() if value),
            E.restricted("1" if groups else "0"),
            *(
                E.groups(E.id(str(next(self._numbers))), E.groups(group), E.scope(scope))
                for group, scope in (groups or {}).items()
            ),
            E.creationDate("2019-03-01"),
            E.creationUser("arxiver"),
            E.name(name),
            E.description(),
            *(E(element, value) for element, value in more.items()),
        )
        return self._insert(policy)

    def said(self, path):
        """The texts at this path, in every policy."""
        steps = "/".join(f"{{*}}{step}" for step in path.split("/"))
        return [found.text for policy in self.held.values() for found in policy.findall(steps)]

    def AddAccessPolicy(self, request):
        return [E.id(str(self._insert(request[0])))]

    def UpdateAccessPolicy(self, request):
        self.held[self._known(request[0])] = deepcopy(request[0])
        return []

    def DeleteAccessPolicy(self, request):
        del self.held[self._known(request)]
        return []

    def GetAccessPolicy(self, request):
        return [deepcopy(self.held[self._known(request)])]

    def GetAccessPolicyList(self, request):
        """It may be empty, though the schema forbids that."""
        return [deepcopy(policy) for policy in self.held.values() if _place(policy) == _place(request)]

    def _insert(self, policy):
        number = next(self._numbers)
        self.held[number] = deepcopy(policy)
        self.held[number].insert(0, E.id(str(number)))
        return number

    def _known(self, parent):
        if (number := int(parent.findtext("{*}id"))) not in self.held:
            raise Fault("No row with the given identifier exists", "Server")
        return number


def _place(element):
    return element.findtext("{*}organization"), element.findtext("{*}fonds")
