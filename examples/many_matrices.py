"""Map over many matrices: with threads, since kernels release the GIL, and with a Dask cluster."""

from concurrent.futures import ThreadPoolExecutor

from dask.distributed import Client

import sparsebasis as sb

if __name__ == "__main__":
    matrices = [sb.gallery.transport(size, 50) for size in range(10, 50)]
    with ThreadPoolExecutor() as pool:
        bases = list(pool.map(sb.column_basis, matrices))
    with Client(n_workers=2, host="127.0.0.1", dashboard_address=None) as client:
        assert client.gather(client.map(sb.column_basis, matrices)) == bases
    print("ranks:", [basis.rank for basis in bases])
