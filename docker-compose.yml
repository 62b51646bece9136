# docker compose up --build --scale autopilot=4
# Then watch or join from this machine: simclient view, simclient drive.
version: "3.8"

x-client: &client
  build: .
  depends_on: [server]
  environment:
    SIMSERVER_ADDRESS: server

services:
  server:
    build: .
    # Only the other services and this machine's loopback can reach it, so it needs no keys.
    command: [simserver, serve, --host, 0.0.0.0, --insecure]
    ports:
      - 127.0.0.1:5750:5750
      - 127.0.0.1:5751:5751

  autopilot:
    <<: *client
    command: [simclient, autopilot]

  logger:
    <<: *client
    # Given a folder, it names a new file for each run.
    command: [simclient, record, .]
    volumes:
      - recordings:/recordings

volumes:
  recordings:
