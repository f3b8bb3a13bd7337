package engine

import (
	"fmt"
	"math"
	"net"
	"strconv"
)

func checkPort(port int) error {
	if port < AnyPort || port > math.MaxUint16 {
		return fmt.Errorf("%d is not a port: use 1 to %d", port, math.MaxUint16)
	}
	return nil
}

// listenOnFirstFree binds the first of ports that is free on loopback, or else
// any free port. It skips zero and AnyPort.
func listenOnFirstFree(ports ...int) (net.Listener, error) {
	for _, port := range ports {
		if port <= 0 {
			continue
		}
		if listener, err := net.Listen("tcp", loopbackAddress(port)); err == nil {
			return listener, nil
		}
	}
	return net.Listen("tcp", loopbackAddress(0))
}

func loopbackAddress(port int) string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(port)) }

func portOf(listener net.Listener) int { return listener.Addr().(*net.TCPAddr).Port }
