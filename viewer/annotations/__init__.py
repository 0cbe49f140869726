"""Marks in patient space, and the measurements that follow from them."""
