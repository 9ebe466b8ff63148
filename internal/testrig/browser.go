package testrig

import (
	_ "embed"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"time"
)

// DumpPage returns a page as it stands in Chromium after some virtual time,
// which stands still during a request and otherwise skips to the next timer.
func DumpPage(t TB, address string, after time.Duration) string {
	t.Helper()
	args := []string{"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--disable-dev-shm-usage", "--user-data-dir=" + t.TempDir(),
		"--hide-scrollbars", fmt.Sprint("--virtual-time-budget=", after.Milliseconds()), "--dump-dom"}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // Chromium does not start as root otherwise
	}
	result := Exec(t, Command(Need(t, "chromium"), append(args, address)...))
	if result.Code != 0 {
		t.Fatalf("chromium: exit status %d\n%s", result.Code, result.Stderr)
	}
	return result.Stdout
}

//go:embed browser.js
var visitor string

var visitorsNotes = regexp.MustCompile(`(?s)<pre id="notes">(.*?)</pre>`)

// Visit runs a script that browses a site with the functions of browser.js, and
// returns the lines that it noted. The last is "done" if it ran to its end.
func Visit(t TB, site http.Handler, script string) string {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/visitor" {
			site.ServeHTTP(WithoutPolicy{w}, r)
			return
		}
		_, _ = fmt.Fprintf(w, `<!doctype html><meta charset="utf-8"><pre id="notes"></pre><iframe></iframe><script>%s run(async () => {%s})</script>`, visitor, script)
	}))
	defer server.Close()
	page := DumpPage(t, server.URL+"/visitor", 2*time.Minute)
	notes := visitorsNotes.FindStringSubmatch(page)
	if notes == nil {
		t.Fatalf("the visitor's page did not load:\n%s", page)
	}
	return html.UnescapeString(notes[1])
}

// WithoutPolicy drops a response's content security policy, which forbids frames and inline scripts.
type WithoutPolicy struct{ http.ResponseWriter }

// WriteHeader sends all other headers.
func (w WithoutPolicy) WriteHeader(status int) {
	w.Header().Del("Content-Security-Policy")
	w.ResponseWriter.WriteHeader(status)
}
