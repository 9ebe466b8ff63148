//go:build !purego

package prefetch

import "unsafe"

// span asks for so many bytes from start on.
//
//go:noescape
func span(start unsafe.Pointer, size uintptr)

// gather asks for the byte at row×stride of a table of size bytes, for each row.
//
//go:noescape
func gather(table unsafe.Pointer, size, stride uintptr, rows []int32)
