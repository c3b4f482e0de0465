"""The order book: the one record of a folder of orders. Read `lines`, and then `order_book`."""
