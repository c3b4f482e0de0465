"""Results for people: tables, order lists, plots and pages. Read `order_list` first."""
