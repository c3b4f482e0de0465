"""A table solved on a Dask cluster. Give Client a scheduler's address to use several machines."""

import pandas as pd
from dask.distributed import Client, LocalCluster

import perishlot

if __name__ == "__main__":  # Dask needs this guard; perishlot's own workers do not
    table = pd.DataFrame({"demand_rate": range(100, 1100), "ordering_cost": 50, "holding_cost": 2})
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        orders = perishlot.solve_table(table, executor=client.get_executor())
    print(f"{(orders['status'] == 'optimal').sum()} optimal, largest Q {orders['Q'].max():.3f}")
