package market

import (
	"reflect"
	"strings"
	"testing"
	"time"
)

func TestCapsAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string][]Cap{
		"3 per user in 24h; 1 per page":  {{3, "user", day}, {1, "page", 0}},
		" 2 PER User IN 7 Days ;\n":      {{2, "User", 7 * day}},
		"1 per 'User ID' in 1d 12h":      {{1, "User ID", 36 * time.Hour}},
		"1\u00a0per\u00a0in in 1.5h":     {{1, "in", 90 * time.Minute}},
		"1 per u in 0.1m;5 per u in 2w":  {{1, "u", 6 * time.Second}, {5, "u", 14 * day}},
		"1000000 per device.id in 3650d": {{MaxCap, "device.id", MaxCapSpan}},
	} {
		if got, err := ParseCaps(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gives %v, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		";":                               "there is no cap",
		"3":                               `cap 1, "3": "per" must follow "3"`,
		"3/user":                          `it starts with "3/user"`,
		"0 per user":                      "from 1 to 1000000",
		"1.5 per user":                    "whole number",
		"1 per page; 3 per":               `cap 2, "3 per": an attribute's name must follow`,
		"3 per user 24h":                  `"24h" follows the attribute "user"`,
		"3 per user per day":              `"per" follows the attribute`,
		"3 per user, 1 per page":          "it has a comma",
		"3 per 'user":                     "closing quote",
		"3 per user in":                   `the span "" after "in"`,
		"3 per user in 24":                `the span "24"`,
		"3 per user in 1 month":           `the span "1 month"`,
		"3 per user in 1M":                "minutes or months",
		"3 per user in 0h":                "outside 1s to 3650d",
		"3 per user in 99999999999999d":   "outside 1s to 3650d",
		"3 per user in 1.5s":              "whole number of seconds",
		"3 per u in 1d; 2 per u in 24h":   "cap 2, \"2 per u in 24h\": an earlier cap",
		strings.Repeat("1 per page;", 24): "limit of 256 bytes",
	} {
		if _, err := ParseCaps(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}
