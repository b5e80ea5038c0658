"""Disposable copies that make answers over years quick, and never change them.

`HeldDays` reads them through `shelf`, `upkeep` makes them, and every commit calls `pieces.discard_outdated`.
"""
