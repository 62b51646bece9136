"""The browser page: its files, and the frames of data that it draws.

One page has three uses. `simclient web` sends it frames as they happen. An exported file and a
notebook cell hold the same frames inside the page.
"""
