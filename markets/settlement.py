"""The ledger: every payment has a payer and a payee."""

import math
from collections import defaultdict
from typing import NamedTuple

EXCHANGE = "(exchange)"
TSO = "(TSO)"
SUPPLIERS = "(suppliers)"
STANDING_ORDERS = "(standing orders)"
CONSUMERS = "(consumers)"
STATE = "(state)"
RESERVED_ACCOUNTS = (EXCHANGE, TSO, STATE, SUPPLIERS, STANDING_ORDERS, CONSUMERS)


class Payment(NamedTuple):
    """A positive `amount` from `payer` to `payee`."""

    payer: str
    payee: str
    kind: str
    amount: float


class Ledger:
    """One day's payments."""

    def __init__(self) -> None:
        self.payments: list[Payment] = []

    def pay(self, payer: str, payee: str, kind: str, amount: float) -> None:
        """Book a payment. A negative amount, as at negative prices, flows the other way."""
        if amount < 0:
            payer, payee = payee, payer
        if amount:
            self.payments.append(Payment(payer, payee, kind, abs(float(amount))))

    def balances(self) -> dict[str, float]:
        """What each account received less what it paid."""
        entries = defaultdict(list)
        for payer, payee, _, amount in self.payments:
            entries[payer].append(-amount)
            entries[payee].append(amount)
        return {account: math.fsum(amounts) for account, amounts in entries.items()}
