"""The items of a bill."""

ALWAYS_BILLED = ("day_ahead", "imbalance", "devices", "unserved", "end_shortfall")
"""What every bill has."""
BILL_ITEMS = (
    *ALWAYS_BILLED,
    *("meter", "trade_spread", "hydrogen_trade", "hydrogen_purchases", "hydrogen_sales"),
    *("retail", "carbon_credits", "v2g_subsidy", "demand_response"),
)
"""All that the market and the built-in devices can bill. A scenario's own contracts need other names."""
