// Package message reads and writes the JSON that travels on Kafka topics and
// in JSON Lines files: arrivals, follow-ups, decisions and operators' changes.
package message

import (
	"errors"
	"fmt"
)

// DefaultMarket is the market of a message that names none.
const DefaultMarket = "default"

// Limits on input. They are documented, so raise them freely but never lower them.
const (
	MaxMessageBytes = 16 << 20 // one message, or one row of a file
	MaxIDBytes      = 1024     // an arrival's or a resource's id
	MaxMarketBytes  = 256
	MaxEligible     = 250_000 // entries in one eligible list

	MaxAttributes         = 256  // of one arrival
	MaxAttributeValues    = 4096 // in all its attributes, lists included
	MaxAttributeNameBytes = 256
	MaxAttributeTextBytes = 4096 // one string
)

// Errors that a caller may want to tell from a malformed message.
var (
	ErrEmpty     = errors.New("the message is empty")
	ErrOversized = errors.New("over the limit")
	// ErrNeedsTerms marks a message that a market with terms might accept.
	ErrNeedsTerms = errors.New("needs --terms")
)

// Cause names a decoding error in one word: empty, oversized or malformed.
func Cause(err error) string {
	switch {
	case errors.Is(err, ErrEmpty):
		return "empty"
	case errors.Is(err, ErrOversized):
		return "oversized"
	default:
		return "malformed"
	}
}

// TooLong is the error for something that passes a limit given in bytes.
func TooLong(what string, limit int) error {
	return fmt.Errorf("%s is %w of %d bytes", what, ErrOversized, limit)
}

// CheckEligible holds an eligible list to the limits.
func CheckEligible(eligible [][]byte) error {
	if len(eligible) > MaxEligible {
		return fmt.Errorf("the eligible list is %w of %d entries", ErrOversized, MaxEligible)
	}
	for _, id := range eligible {
		if len(id) > MaxIDBytes {
			return TooLong("an eligible id", MaxIDBytes)
		}
	}
	return nil
}
