"""The names that arguments take in VBA."""

import keyword

# VBA's reserved identifiers ([MS-VBAL] 3.3.5.2), and those that xlwings' own wrappers use.
_RESERVED = frozenset(
    """abs addressof and any app application array as attribute boolean byref byte byval call caller case cbool cbyte
    ccur cdate cdbl cdec cdecl cint circle clng clnglng clngptr close const csng cstr currency cvar cverr date debug
    decimal declare dim do doevents double each else elseif empty end endif enum eqv erase err event exit false fix for
    friend function get global gosub goto if imp implements in input inputb int integer is lbound len lenb let like lock
    long longlong longptr loop lset me mod new next not nothing null on open option optional or paramarray preserve
    print private pset public put raiseevent range redim rem resume return rset scale seek select set sgn shared single
    spc static stop string sub tab then to true type typeof ubound unlock until variant wend while with withevents write
    xor""".split()
)


def identifier(name: str) -> str:
    """An argument's name as both VBA and Python take it: `end` becomes `end_`."""
    return f"{name}_" if name.lower() in _RESERVED or keyword.iskeyword(name) else name
