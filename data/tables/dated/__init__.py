"""Tables of quantities by item and date: demand, stock and sales. Read `quantities` first."""
