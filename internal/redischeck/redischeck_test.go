package redischeck

import "testing"

func TestVersions(t *testing.T) {
	for version, want := range map[string]bool{"5.0.14": true, "6.0.20": true, "6.2.0": false, "7.0.15": false, "10.0.0": false, "": false} {
		if tooOld(version) != want {
			t.Errorf("version %q: want too old to be %v", version, want)
		}
	}
}
