# The documentation site. `mkdocs serve` shows it, and scripts/test builds it strictly.
site_name: hccr
site_description: Train handwritten Chinese character recognisers and put them on phones
use_directory_urls: false  # so that a page's links to pictures are the same here and in the repository
theme: readthedocs
hooks: [scripts/site_pages.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            inherited_members: true
            merge_init_into_class: true
            docstring_options: {warn_missing_types: false}
markdown_extensions:
  - toc: {permalink: true}
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
nav:
  - Home: README.md
  - Training:
      - docs/data.md
      - docs/training.md
      - docs/clusters.md
      - docs/evaluation.md
      - docs/sweeps.md
      - docs/synth.md
      - docs/rare.md
  - Using a model:
      - docs/recognition.md
      - docs/lines.md
      - docs/context.md
      - docs/pad.md
      - docs/sdk.md
      - docs/export.md
      - docs/grading.md
      - exports/README.md
  - Classical methods:
      - docs/baselines/README.md
      - docs/baselines/mqdf.md
      - docs/baselines/congealing.md
      - docs/baselines/global_dtw.md
      - docs/baselines/metchar.md
      - docs/baselines/similarity.md
  - Reference:
      - docs/python.md
      - docs/reference.md
      - docs/results.md
      - docs/architecture.md
      - CHANGELOG.md
      - CONTRIBUTING.md
