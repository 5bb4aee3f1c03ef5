# Spoor on MongoDB. It needs a spoor.yaml beside this file that names an issuer or a client.
services:
  spoor:
    build: .
    environment:
      SPOOR_CONFIG: /etc/spoor/spoor.yaml
      SPOOR_MONGO: mongodb://mongo/spoor
    volumes: ["./spoor.yaml:/etc/spoor/spoor.yaml:ro", "keys:/data"]
    ports: ["127.0.0.1:8080:8080"]
    depends_on: [mongo]
    restart: on-failure
  mongo:
    image: mongo:8
    volumes: ["log:/data/db"]
volumes:
  keys:
  log:
