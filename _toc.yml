format: jb-book
root: chapters/welcome
parts:
  - caption: Start
    chapters:
      - file: chapters/scoreboard
  - caption: Foundations
    chapters:
      - file: chapters/foundations/single-names
      - file: chapters/foundations/loss-law
      - file: chapters/foundations/baskets
      - file: chapters/foundations/tranches
  - caption: Copulas
    chapters:
      - file: chapters/copulas/six-copulas
      - file: chapters/copulas/baskets-compared
      - file: chapters/copulas/tranches-compared
  - caption: Use and reference
    chapters:
      - file: chapters/reference/api
      - file: chapters/reference/bibliography
