package registry

import (
	"encoding/binary"
	"strconv"

	"github.com/google/uuid"
)

// IDHeader is the header that names a record's schema, if its value does not start with that.
const IDHeader = "__value_schema_id"

// An ID names a schema, by its number in a context of the registry or by its GUID.
type ID struct {
	number uint32
	guid   uuid.UUID
}

// CutID reads the start of the Confluent wire format: a 0 and a number, or a 1 and a GUID.
func CutID(data []byte) (id ID, rest []byte, found bool) {
	switch {
	case len(data) >= 5 && data[0] == 0:
		return ID{number: binary.BigEndian.Uint32(data[1:])}, data[5:], true
	case len(data) >= 17 && data[0] == 1:
		return ID{guid: uuid.UUID(data[1:17])}, data[17:], true
	}
	return ID{}, data, false
}

func (id ID) isGUID() bool { return id.guid != uuid.Nil }

func (id ID) String() string {
	if id.isGUID() {
		return id.guid.String()
	}
	return strconv.FormatUint(uint64(id.number), 10)
}
