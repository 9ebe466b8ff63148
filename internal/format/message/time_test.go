package message

import (
	"strings"
	"testing"
	"time"
)

func TestParseTime(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2026-03-14T15:30:00Z": {
			"2026-03-14T15:30:00Z", "2026-03-14t15:30:00z", "2026-03-14T16:30:00+01:00", "2026-03-14T16:30:00+0100", "2026-03-14 10:30:00-05",
			"2026-03-14 15:30:00", " 2026-03-14T15:30 ", "2026-03-14 15:30:00.000 UTC", "2026-03-14 16:30:00 +0100 UTC", "2026/3/14 15:30",
			"20260314T153000Z", "20260314153000", "14.03.2026 15:30",
			"Sat, 14 Mar 2026 15:30:00 GMT", "March 14, 2026 3:30 pm", "14-Mar-2026 15:30",
			"2026-03-14T16:30:00+01:00[Europe/Paris]", "2026-03-14T15:30Z[UTC]", "2026-03-14T16:30[Europe/Paris]", "2026-03-14T15:30:00Z[Europe/Paris]",
			"2026-03-14T12:30:00-03:00[!America/Argentina/Buenos_Aires][u-ca=iso8601]", "2026-03-14T16:30:00+01:00[+01:00]",
			"1773502200", "1773502200.0", "1773502200000", "1773502200000000", "1773502200000000000",
		},
		"2026-03-14T15:30:00.25Z": {"2026-03-14 15:30:00,25", "1773502200.25", "1773502200250"},
		"2026-10-10T00:00:00Z":    {"2026-10-10", "20261010", "20261010.0", "10 October 2026", "Oct 10, 2026", "10-OCT-26"},
	} {
		for _, text := range spellings {
			if got, err := (TimeFormat{}).Parse(text); err != nil || got.UTC().Format(time.RFC3339Nano) != want {
				t.Errorf("%q: got %v, %v; want %s", text, got, err, want)
			}
		}
	}
	for text, want := range map[string]string{
		"01/02/2026 10:00": "ambiguous", "2026-03-14 15:30 EST": "not understood", "2026-02-30": "not understood",
		"": "not understood", "15:30": "not understood", "99999999999": "not understood",
		"14/03/2026": "ambiguous", "3/14/2026 3:30 PM": "ambiguous", "10/10/2026": "ambiguous", "14.03.26": "ambiguous",
		"990201": "1970", "46082.5": "1970", "14102100": "1970", "202603011000": "1976", "260301100000": "1978",
	} {
		if got, err := (TimeFormat{}).Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, %v; want %q", text, got, err, want)
		}
	}
}

func TestTimesInAZoneAndAnOrder(t *testing.T) {
	for _, c := range []struct {
		zone      string
		order     DateOrder
		want      string
		spellings []string
	}{
		{"America/New_York", MonthFirst, "2026-03-04T20:30:00Z", []string{
			"2026-03-04 15:30", "2026-03-04T15:30:00", "20260304153000", "03/04/2026 15:30:00", "3/4/26 3:30 PM", "3/4/2026, 3:30:00\u202fpm", "4 Mar 2026 15:30",
			"2026-03-04T20:30:00Z", "2026-03-04 20:30:00+00:00", "2026-03-04 20:30 UTC", "2026-03-04 20:30+00", "2026-03-04T21:30[Europe/Paris]", "1772656200",
		}},
		{"America/New_York", DayFirst, "2026-11-01T04:00:00Z", []string{"2026-11-01", "20261101", "01/11/2026", "1-11-2026 00:00", "01.11.26"}},
		{"America/New_York", "", "2026-11-02T04:59:00Z", []string{"2026-11-01 23:59"}},
		{"America/Santiago", "", "2026-09-06T04:00:00Z", []string{"2026-09-06"}}, // a day without a midnight
		{"Asia/Tokyo", "", "0001-01-01T00:00:00Z", []string{"0001-01-01"}},
	} {
		zone, err := time.LoadLocation(c.zone)
		if err != nil {
			t.Fatal(err)
		}
		for _, text := range c.spellings {
			if got, err := (TimeFormat{Zone: zone, Order: c.order}).Parse(text); err != nil || got.UTC().Format(time.RFC3339) != c.want {
				t.Errorf("%q in %s: got %v, %v; want %s", text, c.zone, got, err, c.want)
			}
		}
	}
}
