name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    env:
      # The fixtures remove their own containers, and the reaper would publish a port.
      TESTCONTAINERS_RYUK_DISABLED: "true"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install the servers that do not run in containers
        run: |
          sudo apt-get update
          sudo apt-get install -y pgbouncer mariadb-server
          sudo apt-get install -y --no-install-recommends prometheus
      - name: Check the compose file, and that Docker answers
        run: |
          docker compose -f docker/compose.yaml --profile monitor config --quiet
          docker info
      # With CI set, the absent real graphs would fail their tests. Without it they skip.
      - run: env -u CI make test
