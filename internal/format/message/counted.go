package message

import (
	"github.com/go-faster/jx"

	"earmark/internal/market"
)

// appendCounted writes the field that names the caps which a decision counts towards, or gives a count back to.
func appendCounted(dst []byte, counted []market.StatedCaps) []byte {
	dst = append(dst, `,"counted":[`...)
	for _, stated := range counted {
		dst = AppendString(append(dst, `{"resource":`...), stated.Resource)
		dst = AppendString(append(dst, `,"caps":`...), stated.Caps)
		dst = append(dst, "},"...)
	}
	dst[len(dst)-1] = ']'
	return dst
}

func parseCounted(json *jx.Decoder) (counted []market.StatedCaps, err error) {
	err = json.Arr(func(json *jx.Decoder) error {
		counted = append(counted, market.StatedCaps{})
		stated := &counted[len(counted)-1]
		return json.ObjBytes(func(json *jx.Decoder, name []byte) (err error) {
			switch string(name) {
			case "resource":
				stated.Resource, err = json.Str()
			case "caps":
				stated.Caps, err = json.Str()
			default:
				err = json.Skip()
			}
			return err
		})
	})
	return counted, err
}
