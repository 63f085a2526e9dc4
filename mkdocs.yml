site_name: jaxscore
theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]
extra_css: [style.css]
hooks: [scripts/manual.py]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc: { permalink: true }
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
            separate_signature: true
            filters: ["!^_", "!^tree_"]
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
nav:
  - Home: index.md
  - Tutorials:
      - notebooks/mdn_on_crps.md
      - notebooks/portfolio_tail_risk.md
      - notebooks/diagnosing_calibration.md
      - theory.md
      - Further examples:
          - A multi-horizon forecaster in Flax: notebooks/multi_horizon_flax.md
          - A gridded ensemble in bfloat16: notebooks/gridded_ensemble.md
          - A Pareto front for GARCH: notebooks/sharpness_against_calibration.md
  - Guides:
      - Forecasts and scores:
          [forecasts.md, scores.md, regions.md, multivariate.md, categories.md, other-libraries.md,
           extending.md]
      - Training:
          [choosing-a-training-score.md, training.md, loops.md, own-function.md, data.md,
           surrogates.md, pareto.md, saving.md, experiments.md, scaling.md]
      - Judging:
          [calibration.md, verification.md, comparison.md, summaries.md, cross-validation.md,
           xarray.md, recalibration.md, adaptation.md]
      - Regression: [regression.md, deep-ensembles.md, post-processing.md, estimation.md]
      - Series: [volatility.md, network.md, score-driven.md, caviar.md, realized.md, series-models.md]
      - Risk: [risk.md, backtests.md, portfolios.md]
      - Without Python: [command-line.md, files.md]
  - Reference:
      - API:
          [reference/forecasts.md, reference/scores.md, reference/judging.md, reference/training.md,
           reference/files-and-plots.md]
      - Details: [computation.md, precision.md, compilation.md, migrating.md, architecture.md]
      - bibliography.md
  - Evidence:
      - Measurements:
          [returns-study.md, regression-study.md, risk-studies.md, published-results.md,
           performance.md]
      - Papers reproduced:
          - reproductions/holzmann-klar.md
          - reproductions/gneiting-raftery.md
          - reproductions/diebold-gunther-tay.md
          - reproductions/carney-cunningham.md
          - reproductions/pareto-garch.md
