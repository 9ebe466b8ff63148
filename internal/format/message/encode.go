package message

// AppendList appends ids as a JSON array of strings.
func AppendList[T string | []byte](dst []byte, ids []T) []byte {
	dst = append(dst, '[')
	for i, id := range ids {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = AppendString(dst, id)
	}
	return append(dst, ']')
}

// AppendString escapes only what JSON requires. A decision must encode to the
// same bytes in every release, so this cannot follow a library's choices.
func AppendString[T string | []byte](dst []byte, s T) []byte {
	dst = append(dst, '"')
	if skipPlain([]byte(s), 0) == len(s) {
		return append(append(dst, s...), '"')
	}
	return appendEscaped(dst, s)
}

func appendEscaped[T string | []byte](dst []byte, s T) []byte {
	const hex = "0123456789abcdef"
	copied := 0
	for i := range len(s) {
		c := s[i]
		if plainByte[c] || c > '~' {
			continue
		}
		dst = append(dst, s[copied:i]...)
		copied = i + 1
		if c < ' ' {
			dst = append(dst, '\\', 'u', '0', '0', hex[c>>4], hex[c&15])
		} else {
			dst = append(dst, '\\', c)
		}
	}
	return append(append(dst, s[copied:]...), '"')
}
