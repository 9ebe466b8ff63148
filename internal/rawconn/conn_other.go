//go:build !linux

package rawconn

import "net"

// Wrap returns the connection as it is. Only Linux promises that its system calls keep their numbers.
func Wrap(conn net.Conn) net.Conn { return conn }
