// Package weakcache keeps what was worked out from an object for as long as that object lives.
package weakcache

import (
	"runtime"
	"sync"
	"weak"
)

// Cache is safe for concurrent use, and its zero value is ready. A value must not
// point to its key, which could then never be collected.
type Cache[Key, Value any] struct {
	entries sync.Map // from weak.Pointer[Key] to *entry[Value]
}

type entry[Value any] struct {
	once  sync.Once
	value Value
}

// Get returns a key's value. It builds that once, and other callers wait meanwhile.
func (c *Cache[Key, Value]) Get(key *Key, build func(*Key) Value) Value {
	pointer := weak.Make(key)
	stored, found := c.entries.Load(pointer)
	if !found {
		stored, found = c.entries.LoadOrStore(pointer, new(entry[Value]))
	}
	if !found {
		runtime.AddCleanup(key, func(pointer weak.Pointer[Key]) { c.entries.Delete(pointer) }, pointer)
	}
	e := stored.(*entry[Value])
	e.once.Do(func() { e.value = build(key) })
	return e.value
}
