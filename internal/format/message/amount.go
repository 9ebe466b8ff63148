package message

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"

	"earmark/engine"
)

const decimals = 9

// Each of these follows the name of the field and its text.
var (
	errNotAmount = errors.New("is not a number")
	errNegative  = errors.New("is negative")
	errTooLarge  = fmt.Errorf("is more than the limit of %d", int64(engine.MaxCapacity))
	errOverOffer = fmt.Errorf("is more than the limit of %d", int64(engine.MaxAmount/engine.Unit))
)

// ParseAmount reads a decimal number such as 12, 0.35 or 1.5e3, with no float in
// between, and rounds it to the nearest billionth. Its error completes a sentence
// that names the number.
func ParseAmount(text []byte) (engine.Amount, error) {
	if amount, ok := parseShortAmount(text); ok {
		return amount, nil
	}
	unsigned, negative := bytes.CutPrefix(text, []byte("-"))
	digits, point, err := splitDecimal(unsigned)
	if err != nil || len(digits) == 0 { // no digits but zeros is 0, whatever its sign
		return engine.Amount{}, err
	}
	amount := engine.Amount{Units: engine.MaxCapacity + 1}
	if point <= len("1000000000000000") {
		amount = round(digits, point)
	}
	switch {
	case negative && amount != engine.Amount{}:
		return engine.Amount{}, errNegative
	case amount.Compare(engine.Amount{Units: engine.MaxCapacity}) > 0:
		return engine.Amount{}, errTooLarge
	}
	return amount, nil
}

// round takes what splitDecimal returns. A half goes to the even billionth, so that sums do not drift.
func round(digits []byte, point int) engine.Amount {
	end := point + decimals
	nanos := digitsAt(digits, point, end)
	next, hasMore := digitsAt(digits, end, end+1), len(digits) > end+1
	if next > 5 || (next == 5 && (hasMore || nanos%2 == 1)) {
		nanos++
	}
	return engine.Amount{Units: digitsAt(digits, 0, point) + nanos/engine.Unit, Nanos: nanos % engine.Unit}
}

// ParseCost is ParseNanos for a size or a cost. Rounding never makes one free.
func ParseCost(text []byte) (int64, error) {
	nanos, err := ParseNanos(text)
	if nanos > 0 || err != nil {
		return nanos, err
	}
	unsigned, negative := bytes.CutPrefix(text, []byte("-"))
	switch digits, _, _ := splitDecimal(unsigned); {
	case len(digits) == 0:
		return 0, nil
	case negative:
		return 0, errNegative
	}
	return 1, nil
}

// ParseNanos is ParseAmount for a value, in billionths.
func ParseNanos(text []byte) (int64, error) {
	if amount, ok := parseShortAmount(text); ok && amount.Units < engine.MaxAmount/engine.Unit {
		return amount.Units*engine.Unit + amount.Nanos, nil
	}
	amount, err := ParseAmount(text)
	if errors.Is(err, errTooLarge) || amount.Compare(engine.Amount{Units: engine.MaxAmount / engine.Unit}) > 0 {
		return 0, errOverOffer
	}
	return amount.Units*engine.Unit + amount.Nanos, err
}

// parseShortAmount reads the usual amount, which is too short to pass any limit.
func parseShortAmount(text []byte) (amount engine.Amount, ok bool) {
	i := 0
	for ; i < len(text) && i < 15 && isDigit(text[i]); i++ {
		amount.Units = amount.Units*10 + int64(text[i]-'0')
	}
	if i == len(text) {
		return amount, i > 0
	}
	if i == 0 || text[i] != '.' || len(text)-i-1 > decimals {
		return amount, false
	}
	place := int64(engine.Unit)
	for _, c := range text[i+1:] {
		if !isDigit(c) {
			return amount, false
		}
		place /= 10
		amount.Nanos += int64(c-'0') * place
	}
	return amount, true
}

// splitDecimal returns a number's digits without the zeros at either end, and
// how many of them stand before the decimal point. That may be any whole number.
func splitDecimal(text []byte) (digits []byte, point int, err error) {
	if e := bytes.IndexAny(text, "eE"); e >= 0 {
		exponent, err := strconv.ParseInt(string(text[e+1:]), 10, 30)
		if err != nil && !errors.Is(err, strconv.ErrRange) {
			return nil, 0, errNotAmount
		}
		text, point = text[:e], int(exponent)
	}
	whole, fraction, _ := bytes.Cut(text, []byte("."))
	digits = append(bytes.Clone(whole), fraction...)
	if len(digits) == 0 || len(bytes.Trim(digits, "0123456789")) > 0 {
		return nil, 0, errNotAmount
	}
	significant := bytes.TrimLeft(digits, "0")
	point += len(whole) - (len(digits) - len(significant))
	return bytes.TrimRight(significant, "0"), point, nil
}

// digitsAt reads digits[from:to] as a number, taking places outside it for zeros.
func digitsAt(digits []byte, from, to int) (n int64) {
	for i := from; i < to; i++ {
		n *= 10
		if i >= 0 && i < len(digits) {
			n += int64(digits[i] - '0')
		}
	}
	return n
}
