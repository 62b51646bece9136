# docker compose up --build --scale autopilot=4
# Then open the address that `web` prints after "ready", to watch or drive in a browser.
# `simclient view` and `simclient drive` also work from this machine.
#
# This file needs Docker Engine 28 or later. With an older one, other machines on your network can
# reach ports that are published to 127.0.0.1, and could control the server, which has no keys.
version: "3.8"

x-client: &client
  build: .
  depends_on: [server]
  environment:
    SIMSERVER_ADDRESS: server

services:
  server:
    build: .
    # From Docker Engine 28 on, only the other services and this machine can reach it.
    command: [simserver, serve, --host, 0.0.0.0, --insecure]
    ports:
      - 127.0.0.1:5750:5750
      - 127.0.0.1:5751:5751

  autopilot:
    <<: *client
    command: [simclient, autopilot]

  web:
    <<: *client
    # In a container it must listen beyond loopback, so its address holds a token.
    command: [simclient, web, --host, 0.0.0.0, --port, "5780", --drive]
    ports:
      - 127.0.0.1:5780:5780

  logger:
    <<: *client
    # Given a folder, it names a new file for each run.
    command: [simclient, record, .]
    volumes:
      - recordings:/recordings

volumes:
  recordings:
