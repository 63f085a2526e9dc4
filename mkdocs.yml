site_name: jaxscore
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [tables, pymdownx.superfences, { toc: { permalink: true } }]
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_bases: false
            show_root_toc_entry: false
            show_root_full_path: false
            merge_init_into_class: true
            filters: ["!^_", "!^tree_"]
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
nav:
  - index.md
  - Forecasts and scores: [forecasts.md, other-libraries.md, scores.md, multivariate.md, loops.md, xarray.md]
  - Judging: [calibration.md, verification.md, comparison.md, risk.md, backtests.md]
  - Models and training:
      [training.md, data.md, choosing-a-training-score.md, volatility.md, network.md, adaptation.md,
       series-models.md, regression.md, deep-ensembles.md, pareto.md, scaling.md]
  - Command line: [command-line.md, files.md]
  - Background: [precision.md, performance.md, compilation.md, migrating.md, architecture.md]
  - Reproductions:
      - reproductions/holzmann-klar.md
      - reproductions/gneiting-raftery.md
      - reproductions/diebold-gunther-tay.md
      - reproductions/carney-cunningham.md
      - reproductions/pareto-garch.md
  - API reference:
      [reference/forecasts.md, reference/scores.md, reference/judging.md, reference/training.md, reference/files-and-plots.md]
