"""Cars against walls, obstacles, cones and each other."""

from simserver.contact.contacts import Contacts
from simserver.contact.touches import Touch

__all__ = ["Contacts", "Touch"]
