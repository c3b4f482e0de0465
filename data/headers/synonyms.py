"""What planners and their ERP systems call our inputs. Case and punctuation do not matter."""

from collections.abc import Mapping
from typing import NamedTuple


class HeaderWords(NamedTuple):
    """The headers that are known for the inputs of one kind of table.

    `plain` has the other names of each input, and `doubtful` the likely meanings of a header.
    `anchors` are inputs of which every usable table has one. `rivals` say the same in two ways. A
    name in `last_resort` counts only if no column has a plain one.
    """

    plain: Mapping[str, str]
    doubtful: Mapping[str, tuple[str, ...]]
    anchors: tuple[str, ...]
    rivals: Mapping[str, str]
    last_resort: Mapping[str, str] = {}


# The best name for a person to read comes first.
NAMES = (
    "product name, item name, article name, material name, part name, sku name, product, item, "
    "article, material, ingredient, sku, sku id, sku code, item code, product code, default code, "
    "internal reference, item id, product id, item number, item no, part number, part no"
)
# The likeliest to be an item's own code comes first.
CODES = (
    "sku, sku id, sku code, lineitem sku, variant sku, item code, product code, article code, "
    "stock code, default code, internal reference, item id, product id, item number, item no, "
    "product number, product no, article number, article no, material number, part number, "
    "part no, plu, ean, gtin, upc, barcode, code"
)
# ERP fields that hold days without saying so.
IN_DAYS: tuple[str, ...] = (
    "delay",
    "expirationtime",
    "deliveryleadtime",
    "removaltime",
    "daysoffsale",
)
IN_DAYS += ("daysoffsalebeforeexpiry", "removaldays")
# Odoo's `delay` is a lead time only among Odoo's other fields.
ODOO_FIELDS = (
    *("minqty", "qtymultiple", "expirationtime", "standardprice", "listprice", "defaultcode"),
    *("partnerid", "producttmplid", "productcode", "purchasemultiple"),
)

SCENARIO_WORDS = HeaderWords(
    plain={
        "name": f"{NAMES}, part, product description, item description, description",
        "demand_rate": "demand, usage, consumption, demand forecast, forecast demand, "
        "sales units, unit sales, sales qty, sales quantity, sales volume",
        "ordering_cost": "order cost, order costs, ordering costs, cost per order, setup cost, "
        "fixed order cost, fixed ordering cost, reorder cost",
        "unit_cost": "cost per unit, purchase cost, purchase price, purchasing price, "
        "buying price, cost price, item cost, product cost, standard cost, standard price, "
        "last purchase rate, valuation rate",
        "price": "selling price, sales price, sale price, sell price, retail price, list price, "
        "standard rate, standard selling rate",
        "holding_cost": "holding costs, carrying cost, carrying costs, storage cost, "
        "inventory holding cost, inventory carrying cost",
        "holding_rate": "carrying rate, carrying charge, holding cost rate, carrying cost rate",
        "deterioration_rate": "decay rate",
        "min_order": "moq, minimum order, minimum order qty, minimum order quantity, "
        "min order qty, min order quantity, minimal quantity, min qty, size minimum",
        "max_order": "maximum order, maximum order qty, maximum order quantity, max order qty, "
        "max order quantity, size maximum",
        "pack_size": "case pack, case size, case qty, case quantity, units per case, pack qty, "
        "pack quantity, units per pack, order multiple, qty multiple, quantity multiple, "
        "multiple quantity, purchase multiple, size multiple",
        "lead_time": "lead, supplier lead time, vendor lead time, delivery lead time, delay",
        "shelf_life": "expiration time",
        "credit_period": "credit, supplier credit",
        "demand_sd": "demand std, demand std dev, demand stdev, demand standard deviation, "
        "standard deviation of demand, std dev of demand",
        "service_level": "target service level, cycle service level",
    },
    doubtful={
        "cost": ("unit_cost", "ordering_cost"),
        "unit price": ("unit_cost", "price"),
        "price per unit": ("unit_cost", "price"),
        "holding": ("holding_cost", "holding_rate"),
        "carrying": ("holding_cost", "holding_rate"),
        "interest": ("interest_charged_rate", "interest_earned_rate"),
        "interest rate": ("interest_charged_rate", "interest_earned_rate"),
        "shortage cost": ("backorder_cost", "lost_sale_cost"),
        "spoilage rate": ("deterioration_rate",),
        "sales": ("demand_rate",),
        "units sold": ("demand_rate",),
        "total demand": ("demand_rate",),
    },
    anchors=("demand_rate", "demand_slope"),
    rivals={"holding_cost": "holding_rate", "holding_rate": "holding_cost"},
)

WASTE_WORDS = HeaderWords(
    plain={
        "name": NAMES,
        "count": "qty, quantity, units, number of units, no of units, unit count, pieces, pcs",
        "spoiled": "spoilt, is spoiled, wasted",
        "last_sound_age": "last good age, previous inspection",
    },
    doubtful={"n": ("count",), "number": ("count",), "amount": ("count",)},
    anchors=("age",),
    rivals={},
)

_SUPPLIERS = "vendor, supplier name, vendor name, default supplier, supplier id, partner id"
_ON_HAND = (
    "stock on hand, qty on hand, quantity on hand, on hand qty, on hand quantity, current stock, "
    "in stock, qty available, actual qty"
)
_QUANTITIES = "qty, units, number of units, pieces, pcs"
_ORDERED = "order qty, order quantity, qty ordered, quantity ordered, stock qty"
_AVAILABLE = "available quantity, available qty, free qty, free stock"
_PACKS = ("packs", "cases", "boxes", "cartons", "crates", "trays")
_IN_PACKS: tuple[str, ...] = (
    "number of {}",
    "no of {}",
    "qty {}",
    "quantity {}",
    "qty in {}",
    "quantity in {}",
)
_IN_PACKS += ("{} on hand", "{} ordered", "{} sold")
_DATES = "day, datetime, timestamp, period, week, month, week starting, week commencing"
_OTHER_DATES = (
    "created at, created, created on, week ending, week ended, month ending, period ending, "
    "period end, date utc, time utc, timestamp utc, datetime utc"
)

PLAN_WORDS = SCENARIO_WORDS._replace(
    plain={
        **SCENARIO_WORDS.plain,
        "supplier": _SUPPLIERS,
        "on_hand": _ON_HAND,
        "removal_time": "removal, off sale before expiry, days off sale, days off sale before "
        "expiry, removal days",
        "safety_stock": "buffer stock, safety qty",
        "storage_limit": "storage capacity, shelf capacity",
    },
    doubtful={
        **SCENARIO_WORDS.doubtful,
        **dict.fromkeys(("stock", "inventory", "stock level"), ("on_hand",)),
    },
)
SUPPLIER_WORDS = HeaderWords(
    plain={
        "supplier": _SUPPLIERS,
        "lead_time": "lead, supplier lead time, vendor lead time, delivery lead time",
        "delivery_days": "delivery day, delivers on, delivery dates, weekdays, days",
        "first_delivery": "first date, first delivery date, next delivery, next delivery date",
        "order_days": "order day, ordering days, orders on, order on",
        "closed": "closed on, closed dates, closed days, closures, closing days, holidays",
        "ordering_cost": "order cost, cost per order, delivery cost, delivery fee, "
        "delivery charge, shipping cost, shipping fee",
        "min_order_value": "minimum order value, mov, min order amount, minimum order amount, "
        "minimum spend",
        "free_delivery_over": "free delivery from, free delivery above, free shipping over, "
        "free shipping from, free delivery threshold, free shipping threshold",
    },
    doubtful=dict.fromkeys(("min order", "minimum order", "minimum"), ("min_order_value",)),
    anchors=(),
    rivals={},
)


def _dated(quantities: str, dates: str, doubtful: str, **others: str) -> HeaderWords:
    names = f"{NAMES}, menu item, lineitem name, product title, item description, {CODES}"
    names = ", ".join(dict.fromkeys(names.split(", ")))
    plain = {"name": names, "quantity": f"{_QUANTITIES}, {quantities}", "date": dates}
    doubts = dict.fromkeys(doubtful.split(", "), ("quantity",))
    in_packs = [form.format(packs) for form in _IN_PACKS for packs in _PACKS]
    # In a table of sales, a column headed Boxes may be an item.
    in_packs += _PACKS if "expiry_date" in others else ()
    last_resort = {"quantity": ", ".join([_ORDERED, _AVAILABLE, *in_packs])}
    last_resort |= {} if "expiry_date" in others else {"date": _OTHER_DATES}
    return HeaderWords(plain | others, doubts, (), {}, last_resort)


_DELIVERY_DATES = (
    "delivery date, delivery, deliver on, due, due date, eta, expected, expected date, "
    "expected delivery, expected delivery date, expected arrival, arrival date, promised date, "
    "confirmed date, schedule date, scheduled date, date planned, required by, need by"
)
_EXPIRY_DATES = (
    "expiry, expires, expiration date, use by, use by date, best before, best before date, "
    "sell by, exp date, expire date, expired date"
)
_RECEIVED = "received, received qty, qty received, quantity received, delivered qty, qty delivered"

DATED_WORDS = {
    "demand": _dated(
        "demand, forecast, forecast qty, forecast quantity, demand qty",
        f"{_DATES}, due date, forecast date",
        "amount, sales, value",
    ),
    "stock": _dated(
        f"on hand, stock, {_ON_HAND}, balance qty, balance quantity, bal qty, closing qty, "
        "closing quantity, closing stock, stock qty, stock quantity",
        "received, received date, date received, receipt date, arrived, arrival date, "
        "delivered, delivery date, in date, incoming date",
        "amount, count",
        expiry_date=_EXPIRY_DATES,
    ),
    "open orders": _dated(
        "ordered, on order, product qty",
        _DELIVERY_DATES,
        "amount, count",
        expiry_date=_EXPIRY_DATES,
        open_quantity="open qty, outstanding, outstanding qty, outstanding quantity, remaining, "
        "remaining qty, remaining quantity, qty outstanding, qty remaining, qty open, pending qty",
        received_quantity=_RECEIVED,
    ),
    "receipts": _dated(
        "ordered, on order",
        f"received on, received date, date received, receipt date, {_DELIVERY_DATES}",
        "amount, count",
        received_quantity=_RECEIVED,
    ),
    "pins": _dated("order, pin, pinned", _DELIVERY_DATES, "amount, count"),
    "sales": _dated(
        "sold, units sold, qty sold, quantity sold, sales qty, sales quantity, sales units, "
        "unit sales, transaction qty, demand, lineitem quantity",
        f"{_DATES}, sale date, sales date, sold on, order date, date order, invoice date, "
        "transaction date, posting date",
        "amount, sales, count, number, volume",
    ),
}

EVENT_WORDS = HeaderWords(
    plain={
        "name": f"{NAMES}, {CODES}",
        "date": "day, start, start date, from, first day",
        "end_date": "end, to, until, last day",
        "event": "event name, event type, occasion, type, kind",
    },
    doubtful={},
    anchors=(),
    rivals={},
)
