package rawconn

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"
)

// mostBytes keeps a call short, since the collector must wait for it to return.
// A larger buffer takes the usual way, whose cost it dwarfs.
const mostBytes = 256 << 10

type conn struct {
	*net.TCPConn
	socket syscall.RawConn
}

// Wrap returns a connection that behaves as the given one, errors included.
func Wrap(plain net.Conn) net.Conn {
	tcp, ok := plain.(*net.TCPConn)
	if !ok {
		return plain
	}
	socket, err := tcp.SyscallConn()
	if err != nil {
		return plain
	}
	return &conn{TCPConn: tcp, socket: socket}
}

func (c *conn) Read(buffer []byte) (int, error) {
	if len(buffer) == 0 || len(buffer) > mostBytes {
		return c.TCPConn.Read(buffer)
	}
	var read int
	var errno syscall.Errno
	err := c.socket.Read(func(fd uintptr) (done bool) {
		if errno == syscall.EAGAIN {
			replacePoller()
		}
		read, errno = call(syscall.SYS_READ, fd, buffer)
		return errno != syscall.EAGAIN
	})
	if err != nil || errno != 0 {
		return 0, c.failure("read", err, errno)
	}
	if read == 0 {
		return 0, io.EOF
	}
	return read, nil
}

func (c *conn) Write(data []byte) (int, error) {
	if len(data) == 0 || len(data) > mostBytes {
		return c.TCPConn.Write(data)
	}
	var written int
	var errno syscall.Errno
	err := c.socket.Write(func(fd uintptr) (done bool) {
		for errno = 0; errno == 0 && written < len(data); {
			var more int
			more, errno = call(syscall.SYS_WRITE, fd, data[written:])
			written += more
		}
		return errno != syscall.EAGAIN
	})
	if err != nil || errno != 0 {
		return written, c.failure("write", err, errno)
	}
	return written, nil
}

// call makes a read or a write, and returns how many bytes it moved.
func call(number, fd uintptr, bytes []byte) (int, syscall.Errno) {
	for {
		var moved uintptr
		var errno syscall.Errno
		if keepPulse() {
			moved, _, errno = syscall.RawSyscall(number, fd, uintptr(unsafe.Pointer(&bytes[0])), uintptr(len(bytes)))
		} else {
			moved, _, errno = syscall.Syscall(number, fd, uintptr(unsafe.Pointer(&bytes[0])), uintptr(len(bytes)))
		}
		if errno == 0 {
			return int(moved), 0
		}
		if errno != syscall.EINTR {
			return 0, errno
		}
	}
}

// failure words an error as package net does. One from waiting, such as a deadline's, goes before errno.
func (c *conn) failure(operation string, waiting error, errno syscall.Errno) error {
	cause := os.NewSyscallError(operation, errno)
	if waiting != nil {
		cause = errors.Unwrap(waiting) // it names a raw read or write
	}
	return &net.OpError{Op: operation, Net: "tcp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: cause}
}
