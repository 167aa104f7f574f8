site_name: qstat-db
site_description: Disease-cluster statistics for people who move, inside PostgreSQL
use_directory_urls: false

theme:
  name: readthedocs
  highlightjs: false  # it would come from another server

extra_css: [site.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - tables
  - fenced_code
  - toc: {permalink: true}

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

nav:
  - Start:
      - index.md
      - quickstart.md
      - concepts.md
      - choosing.md
  - From a register:
      - register.md
      - attach.md
  - A community's question:
      - town.md
      - counts.md
      - report.md
  - Nightly surveillance:
      - surveillance.md
      - workers.md
  - A case-control study:
      - investigation.md
      - input.md
      - burkitt.md
  - From another program:
      - satscan.md
      - pyjacqq.md
  - Running it:
      - servers.md
      - privacy.md
      - upgrade.md
  - Reference:
      - commands.md
      - python.md
      - query.md
      - views.md
      - cautions.md
      - methods.md
      - validation.md
      - benchmarks.md
      - limits.md
      - glossary.md
      - architecture.md
