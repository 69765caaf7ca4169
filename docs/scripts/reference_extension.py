"""A Griffe extension that corrects two things in the reference that mkdocstrings makes from our docstrings."""

from griffe import DocstringSectionParameters, Extension


def take_from_signature(documented):
    """Parameters that share a description would all get the first one's type and default."""
    for section in documented.docstring.parsed if documented.docstring else ():
        if isinstance(section, DocstringSectionParameters):
            for described in section.value:
                if described.name in documented.parameters:
                    own = documented.parameters[described.name]
                    described.annotation, described.value = own.annotation, own.default


class Reference(Extension):
    def on_function(self, *, func, **_):
        take_from_signature(func)

    def on_class(self, *, cls, **_):
        """Nobody makes a result by hand, and its constructor would show private fields."""
        take_from_signature(cls)
        if cls.docstring and cls.docstring.value.startswith("What ``"):
            for each in (cls, *cls.mro()):
                each.members.pop("__init__", None)
