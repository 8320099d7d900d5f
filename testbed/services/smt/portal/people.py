"""Who visits the portal, and what each may do there (section 2, and Table 2)."""

import re

from testbed.ami.codes import CUSTOMER
from testbed.errors import suggestion
from testbed.services.smt.portal.records import PortalRecords, Profile, User
from testbed.services.smt.registry import Account, Registry
from testbed.services.smt.responses import SmtRefusal

ADMINISTRATOR = "admin"
"""The user that every requester starts with."""
MAX_USERS = 1000
MAX_EMAIL_CHARACTERS = 254

_NO_DUNS = "0" * 9
_ATOM, _LABEL = r"[\w!#$%&'*+/=?^`{|}~-]+", r"[^\W_]+(?:-+[^\W_]+)*"
_EMAIL = re.compile(rf"{_ATOM}(?:\.{_ATOM})*@{_LABEL}(?:\.{_LABEL})*")
"""One address, as in RFC 5321 without its quoted forms, and with the letters of any script (RFC 6531)."""


class People:
    """The portal's users and customers, and their rights. What is not allowed raises SmtRefusal."""

    def __init__(self, registry: Registry, records: PortalRecords) -> None:
        self._registry = registry
        self._records = records

    def customer(self, premise: int) -> Account:
        return Account(CUSTOMER, "The customer", (_NO_DUNS,), CUSTOMER, user=CUSTOMER, premise=premise)

    def employee(self, account: str, user: str | None = None) -> Account:
        """Return a company's account as one of its users, by default the administrator."""
        company, user = self._company(account), user or ADMINISTRATOR
        if user != ADMINISTRATOR:
            self._user(company, user)
        return company._replace(user=user)

    def users(self, account: str) -> list[User]:
        """List a company's users beside the administrator, in the order in which they registered."""
        return list(self._records.users.get(account, {}).values())

    def administers(self, visitor: Account) -> bool:
        return visitor.premise is None and visitor.user == ADMINISTRATOR

    def check_administrator(self, visitor: Account) -> None:
        if not self.administers(visitor):
            raise SmtRefusal("Only a company's administrator manages its users")

    def check_access(self, visitor: Account) -> None:
        """Require access to In-Home Device Services. A customer and an administrator always have it."""
        if visitor.premise is not None or self.administers(visitor):
            return
        user = self._user(visitor, visitor.user)
        if not user.approved:
            raise SmtRefusal(f"The account of {user.name} is waiting for the administrator's approval")
        if not user.access:
            raise SmtRefusal(
                f"{user.name} has no access to In-Home Device Services; the administrator grants it"
            )

    def check_premise(self, visitor: Account, premise: int) -> None:
        self.check_access(visitor)
        registry = self._registry
        esiid, meter = registry.esiids[premise], registry.meters[premise]
        if isinstance(why := registry.locate(visitor, esiid, meter, registry.rights(visitor)), str):
            raise SmtRefusal(why)

    def register(self, account: str, name: str, now: int) -> str:
        company, users = self._company(account), self._records.users.get(account, {})
        if name.casefold() in map(str.casefold, (ADMINISTRATOR, *users)):
            raise SmtRefusal(f"{company.entity} already has a user called {name}")
        if len(users) >= MAX_USERS:
            raise SmtRefusal(f"A company has at most {MAX_USERS:,} users beside its administrator")
        self._records.add(User(now, account, name, approved=False, access=False))
        return f"{name} is registered, and waits for the administrator's approval"

    def set_access(self, visitor: Account, name: str, now: int, *, granted: bool) -> str:
        """Grant or deny a user's access. Either decision approves a new user (section 2.3.1)."""
        self.check_administrator(visitor)
        if name == ADMINISTRATOR:
            raise SmtRefusal("An administrator has all In-Home Device rights, and they cannot be changed")
        user = self._user(visitor, name)
        if user.approved and user.access == granted:
            return f"{name} {'already has' if granted else 'still has no'} access to In-Home Device Services"
        self._records.add(user._replace(time=now, approved=True, access=granted))
        if not user.approved:
            return f"{name} is approved, {'with' if granted else 'without'} access to In-Home Device Services"
        return f"Access to In-Home Device Services is {'granted to' if granted else 'revoked from'} {name}"

    def email(self, premise: int) -> str:
        return self._records.emails.get(premise, "")

    def set_email(self, premise: int, email: str) -> str:
        if email and not (len(email) <= MAX_EMAIL_CHARACTERS and _EMAIL.fullmatch(email)):
            raise SmtRefusal(
                "An e-mail address is like name@example.com: only one, with no commas or spaces,"
                f" and at most {MAX_EMAIL_CHARACTERS} characters"
            )
        if email != self.email(premise):
            self._records.add(Profile(premise, email))
        return f"The profile's e-mail address is {email}" if email else "The profile has no e-mail address"

    def _company(self, account: str) -> Account:
        accounts = self._registry.accounts
        if account not in accounts:
            raise SmtRefusal(f"There is no requester '{account[:100]}'; {suggestion(account, accounts)}")
        return accounts[account]

    def _user(self, company: Account, name: str) -> User:
        users = self._records.users.get(company.name, {})
        if name not in users:
            advice = suggestion(name, [ADMINISTRATOR, *users])
            raise SmtRefusal(f"{company.entity} has no user '{name[:100]}'; {advice}")
        return users[name]
