//go:build !amd64 || purego

package prefetch

import (
	"runtime"
	"unsafe"
)

// Without the instruction, plain reads stand in. They overlap with each other, but not with later work.

// span does nothing: waiting for a whole run of memory is slower than letting the processor follow it.
func span(unsafe.Pointer, uintptr) {}

// gather reads the byte at row×stride of a table of size bytes, for each row.
func gather(table unsafe.Pointer, size, stride uintptr, rows []int32) {
	bytes := unsafe.Slice((*byte)(table), size)
	var sum byte
	for _, row := range rows {
		if at := uintptr(row) * stride; at < size {
			sum += bytes[at]
		}
	}
	runtime.KeepAlive(sum)
}
