package engine

import (
	"context"
	"errors"
	"io"
	"net"
	"time"
)

// handshakeRequest asks a host for its token. It is sent on the connection that
// then carries gRPC, so no other listener can take the port between the check
// and the calls. It has the same length as the HTTP/2 preface with which other
// gRPC clients begin.
const handshakeRequest = "THAW ENGINE, WHO IS IT?\n"

// handshakeTimeout limits the wait for a listener that accepts and never responds.
const handshakeTimeout = time.Second

var errWrongHost = errors.New("another program has the engine's port")

// handshakeConnector answers a handshake request with the token, and connects
// every client to the backend.
func handshakeConnector(token, backend string) connector {
	return func(ctx context.Context, client net.Conn) (net.Conn, error) {
		opening := make([]byte, len(handshakeRequest))
		if _, err := io.ReadFull(client, opening); err != nil {
			return nil, err
		}
		server, err := new(net.Dialer).DialContext(ctx, "tcp", backend)
		if err != nil {
			return nil, err
		}
		if string(opening) == handshakeRequest {
			_, err = io.WriteString(client, token)
		} else {
			_, err = server.Write(opening)
		}
		if err != nil {
			server.Close()
			return nil, err
		}
		return server, nil
	}
}

// dialHost connects to the record's port, and verifies that the listener is the
// host that wrote the record.
func dialHost(ctx context.Context, host hostRecord) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", loopbackAddress(host.Port))
	if err != nil {
		return nil, err
	}
	keep := context.AfterFunc(ctx, func() { conn.Close() })
	if err := expectToken(conn, host.Token); err != nil {
		return nil, err
	}
	if !keep() {
		return nil, ctx.Err()
	}
	return conn, nil
}

func expectToken(conn net.Conn, token string) error {
	if _, err := io.WriteString(conn, handshakeRequest); err != nil {
		return err
	}
	answer := make([]byte, len(token))
	if _, err := io.ReadFull(conn, answer); err != nil {
		return err
	}
	if token == "" || string(answer) != token {
		return errWrongHost
	}
	return nil
}
