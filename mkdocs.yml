site_name: channel-select
site_description: Radio channel selection as a reinforcement-learning benchmark whose optimum is known
use_directory_urls: false  # so that the pages also open as files

theme:
  name: material
  font: false  # the default fonts would be fetched from another site
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [site.css]

hooks: [docs/site_hooks.py]
exclude_docs: |
  /site_hooks.py
  __pycache__/
not_in_nav: /files/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            docstring_section_style: list

nav:
  - Contents: index.md
  - Glossary: glossary.md
  - Guides:
      - guides/first-steps.md
      - guides/training.md
      - guides/measuring.md
      - guides/study.md
      - guides/setups.md
      - guides/restless.md
      - guides/recordings.md
      - guides/sweeps.md
  - Suites:
      - suites/index.md
      - suites/online.md
      - suites/restless.md
      - suites/challenge.md
      - suites/standard.md
  - Reference:
      - reference/environments.md
      - reference/channels.md
      - reference/arms.md
      - reference/baselines.md
      - reference/learners.md
      - reference/evaluation.md
      - reference/training.md
      - reference/sweeps.md
      - reference/recordings.md
      - reference/commands.md
      - reference/api.md
      - reference/performance.md
  - Background:
      - background/model.md
      - background/optimum.md
      - background/paper.md
      - architecture.md
