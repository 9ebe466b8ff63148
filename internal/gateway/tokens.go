package gateway

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"time"
)

// recheckAfter is how soon a new token is known. It also bounds how often wrong ones have the file read.
const recheckAfter = 10 * time.Millisecond

// A digest stands for a token, so that a comparison does not show its length either.
type digest = [sha256.Size]byte

// Tokens are those in a file, one on each line. It is safe for concurrent use.
type Tokens struct{ file *reloaded[[]digest] }

// OpenTokens refuses a file without tokens. One that is emptied later admits nobody.
func OpenTokens(path string, logger *slog.Logger) (*Tokens, error) {
	hadTokens := false // one load runs at a time
	file, err := newReloaded(logger, func() ([]digest, error) {
		digests, err := readTokens(path)
		if err != nil {
			return nil, err
		}
		if hadTokens && len(digests) == 0 {
			logger.Warn("the token file has been emptied, so every request is refused", "file", path)
		}
		hadTokens = len(digests) > 0
		return digests, nil
	})
	if err == nil && len(file.get(rereadAfter)) == 0 {
		err = fmt.Errorf("--token-file: %s holds no token: write one on each line", path)
	}
	return &Tokens{file: file}, err
}

func readTokens(path string) ([]digest, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("--token-file: %w", err)
	}
	var digests []digest
	for i, line := range strings.Split(strings.TrimPrefix(string(content), "\uFEFF"), "\n") {
		token := strings.TrimSpace(line)
		switch {
		case token == "" || token[0] == '#':
		case strings.ContainsFunc(token, func(c rune) bool { return c <= ' ' || c > '~' }):
			return nil, fmt.Errorf("--token-file: line %d of %s is not one word of ASCII: save the file as UTF-8, with a token alone on each line", i+1, path)
		default:
			digests = append(digests, sha256.Sum256([]byte(token)))
		}
	}
	return digests, nil
}

func (t *Tokens) admit(token string) bool {
	given := sha256.Sum256([]byte(token))
	return includes(t.file.get(rereadAfter), given) || includes(t.file.get(recheckAfter), given)
}

// includes takes the same time whichever digest matches, and however much of one does.
func includes(digests []digest, given digest) bool {
	matches := 0
	for i := range digests {
		matches |= subtle.ConstantTimeCompare(digests[i][:], given[:])
	}
	return matches == 1
}
