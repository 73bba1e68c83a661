"""The sparse factorizations: three rank-revealing LUs, and a damped QR."""
