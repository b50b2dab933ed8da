"""Router names that must stay text."""

MARKUP = "</script><b>x"
FORMULA = "=1+1"
ODD = "<!--\"a\\'{{é}}"
