"""A Griffe extension that corrects two things in the reference that mkdocstrings makes from our docstrings."""

from griffe import DocstringSectionParameters, Extension


class Reference(Extension):
    def on_function(self, *, func, **_):
        """Parameters that share a description would all get the first one's type and default."""
        for section in func.docstring.parsed if func.docstring else ():
            if isinstance(section, DocstringSectionParameters):
                for described in section.value:
                    if described.name in func.parameters:
                        own = func.parameters[described.name]
                        described.annotation, described.value = own.annotation, own.default

    def on_class(self, *, cls, **_):
        """Nobody makes a result by hand, and its constructor would show private fields."""
        if cls.docstring and cls.docstring.value.startswith("What ``"):
            for each in (cls, *cls.mro()):
                each.members.pop("__init__", None)
