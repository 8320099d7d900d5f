"""Checks from a step to the market that it concerns."""

from collections.abc import Iterator
from datetime import datetime

from testbed.errors import suggestion
from testbed.scenario.eem import SubmitMeasure
from testbed.scenario.emtr import CorrectMeter, Emtr
from testbed.scenario.market_values import EASTERN, Finding, MarketRequest, MarketStep
from testbed.scenario.model import Scenario
from testbed.scenario.steps import Fault, Step


def check_market_step(step: Step, scenario: Scenario, time: int | None) -> Iterator[Finding]:
    """Yield what is wrong between a step and the market that it concerns, if it concerns one."""
    action, markets = step.action, scenario.markets
    if isinstance(action, MarketStep):
        market, key, what = action.market, None, step.kind
    elif isinstance(action, Fault) and action.kind == "telemetry_gap":
        market, key, what = "dr", "kind", action.kind
    elif isinstance(action, Fault) and action.service and action.service != "smt":
        market, key, what = action.service, "service", action.service
    else:
        return
    if markets is None or getattr(markets, market) is None:
        yield action, key, f"{what} needs `markets.{market}` in the scenario"
    elif isinstance(action, CorrectMeter):
        assert markets.emtr is not None
        yield from _correction(action, markets.emtr, time)
        if action.rate is None and scenario.prices is None:
            yield action, None, "'rate' is missing, and the scenario has no `prices` to derive it from"
    elif isinstance(action, SubmitMeasure | MarketRequest) and action.by not in (
        users := [u.name for u in markets.users]
    ):
        yield action, "by", f"'{action.by}' is not one of markets.users; {suggestion(action.by, users)}"


def _correction(step: CorrectMeter, emtr: Emtr, time: int | None) -> Iterator[Finding]:
    accounts = {str(account.id): account for account in emtr.accounts}
    account, month = accounts.get(str(step.account)), step.month
    if account is None:
        yield step, "account", f"{step.account} is not an account; {suggestion(str(step.account), accounts)}"
    elif not (account.effective or month).replace(day=1) <= month <= (account.terminate or month):
        yield step, "month", f"account {account.id} is not in effect in {month:%Y-%m}"
    if time is not None and month > datetime.fromtimestamp(time, EASTERN).date():
        yield step, "month", f"{month:%Y-%m} has not begun at the time of the step"
