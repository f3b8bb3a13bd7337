package engine

import (
	"context"
	"errors"
	"io"
	"net"
	"time"
)

// greeting asks a host for its token, on the connection that then carries gRPC,
// so no other listener can slip in between the check and the calls. It is as
// long as the preface with which any other gRPC client begins.
const greeting = "THAW ENGINE, WHO IS IT?\n"

// greetingTimeout bounds the wait on a stranger that accepts and says nothing.
const greetingTimeout = time.Second

var errStranger = errors.New("another program has the engine's port")

// greeter answers a greeting with token, and connects every client to backend.
func greeter(token, backend string) connector {
	return func(ctx context.Context, client net.Conn) (net.Conn, error) {
		opening := make([]byte, len(greeting))
		if _, err := io.ReadFull(client, opening); err != nil {
			return nil, err
		}
		server, err := new(net.Dialer).DialContext(ctx, "tcp", backend)
		if err != nil {
			return nil, err
		}
		if string(opening) == greeting {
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

// greet connects to the host that a record names, and to no other.
func greet(ctx context.Context, host record) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, greetingTimeout)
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
	if _, err := io.WriteString(conn, greeting); err != nil {
		return err
	}
	answer := make([]byte, len(token))
	if _, err := io.ReadFull(conn, answer); err != nil {
		return err
	}
	if token == "" || string(answer) != token {
		return errStranger
	}
	return nil
}
