"""What a shop's mornings tell its next plan. Read `morning`, and then `stock_record`."""
