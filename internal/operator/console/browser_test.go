package console

import (
	"html"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"earmark/internal/testrig"
)

// visitor runs before the page's body is parsed. It types into the box for ids,
// and notes on the root element what it sees, where --dump-dom shows it.
const visitor = `
const note = (name, value) => document.documentElement.setAttribute("data-" + name, value);
window.alert = (text) => note("trouble", "alert " + text);
addEventListener("securitypolicyviolation", (event) => note("trouble", "blocked " + event.violatedDirective));
addEventListener("error", (event) => note("trouble", event.message));
addEventListener("DOMContentLoaded", () => {
  const box = () => document.querySelector("input[name=id]");
  note("first", document.querySelector("dd").textContent);
  box().focus();
  box().value = "half typed";
  setInterval(() => note("typed", document.activeElement === box() ? box().value : "the focus is lost"), 100);
});
`

func TestInChromiumThePageRefreshesAndTextStaysText(t *testing.T) {
	t.Parallel()
	const script, image = "<script>alert(1)</script>", `"><img src=x onerror=alert(2)>`
	path := "/market?" + url.Values{"name": {image}}.Encode()
	for name, keepPolicy := range map[string]bool{"as served": true, "without the policy": false} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			s.plan(image, nil, script, image)
			s.decide(image, 1, 0)
			// Virtual time stands still during a request, so the first refresh can wait for the market to move.
			move := sync.OnceFunc(func() {
				s.decide(image, 6, 1)
				s.await(path, "<dt>Decided<dd>7<")
			})
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/market" && !r.URL.Query().Has("id") {
					move()
				}
				if !keepPolicy {
					w = testrig.WithoutPolicy{ResponseWriter: w} // so only escaping keeps a script from running
				}
				if r.URL.Path == "/console.js" {
					w.Header().Set("Content-Type", "text/javascript")
					_, _ = io.WriteString(w, s.get(r.URL.Path)+visitor)
					return
				}
				s.console.ServeHTTP(w, r)
			}))
			defer server.Close()

			page := testrig.DumpPage(t, server.URL+path+"&id=o1", 5*time.Second)
			shown := html.EscapeString(script)
			wantInOrder(t, page, `data-first="1"`, `data-typed="half typed"`, `role="alert" hidden`,
				"<dt>Decided</dt><dd>7<", `<th scope="row">`+shown, "o1 was assigned to "+shown)
			if strings.Contains(page, "data-trouble") || strings.Contains(page, `<img src="x"`) || strings.Count(page, "<script") != 1 {
				t.Fatalf("text became markup, or the page broke:\n%s", page)
			}
		})
	}
}
