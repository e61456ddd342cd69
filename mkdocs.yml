# `make docs` builds the site into build/site. It fetches nothing from the network.
site_name: lazybandit
site_dir: build/site
use_directory_urls: false
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
hooks: [docs/scripts/hooks.py]

theme: {name: readthedocs, highlightjs: false, navigation_depth: 2}
extra_css: [docs/scripts/site.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            show_source: false
            force_inspection: true
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_labels: false

markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight: {noclasses: true, guess_lang: false}
  - pymdownx.arithmatex: {generic: true}
  - toc:  # the same anchors as on GitHub
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
