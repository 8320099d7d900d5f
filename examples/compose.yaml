# A CI job beside the testbed, on a network of their own. No port is published.
# docker compose -f examples/compose.yaml run --rm tests
name: han-testbed
services:
  testbed:
    build: ..
    command: [/scenario/lab.yaml, --speed, "0"]
    volumes: ["./client:/scenario:ro"]
  tests:
    image: curlimages/curl  # in place of these two lines, your own image and its test command
    command: [--fail, "http://testbed:8000/api/clock"]
    depends_on: {testbed: {condition: service_healthy}}
