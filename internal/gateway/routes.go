package gateway

import (
	_ "embed"
	"net"
	"net/http"
	"net/url"
	"strings"
)

//go:embed openapi.json
var description []byte

const messagesPath = "/v1/messages"

func (g *Gateway) routes(loopback bool) http.Handler {
	observed := g.telemetry.Handler(g.Pprof)
	routes := http.NewServeMux()
	routes.Handle(messagesPath, only(http.MethodPost, http.HandlerFunc(g.serveMessages)))
	routes.Handle("/openapi.json", only(http.MethodGet, http.HandlerFunc(serveDescription)))
	for _, path := range []string{"/healthz", "/readyz", "/metrics"} {
		routes.Handle(path, only(http.MethodGet, observed))
	}
	if g.Pprof {
		routes.HandleFunc("/debug/pprof/", func(w http.ResponseWriter, r *http.Request) {
			if denied := g.authorize(r); denied != nil {
				denied.write(w)
				return
			}
			observed.ServeHTTP(w, r)
		})
	}
	routes.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		problemOf(http.StatusNotFound, "unknown_path", "messages go to POST %s, and /openapi.json describes the rest", messagesPath).write(w)
	})

	// A page has no token. And a proxy on this machine, which has one, passes on the public name.
	onlyLocalNames := loopback && g.Tokens == nil
	origins := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case onlyLocalNames && !namesLoopback(r.Host):
			// Any site can point a name of its own at 127.0.0.1, and a browser then takes the gateway for that site.
			problemOf(http.StatusForbidden, "other_origin", "without --token-file, a gateway on loopback answers only to localhost or a loopback address").write(w)
		case origins.Check(r) != nil:
			problemOf(http.StatusForbidden, "other_origin", "a web page may not call the gateway: call it from your server").write(w)
		default:
			routes.ServeHTTP(w, r)
		}
	})
}

// only refuses other methods as a problem, where the mux would use plain text.
func only(method string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == method || r.Method == http.MethodHead && method == http.MethodGet {
			next.ServeHTTP(w, r)
			return
		}
		w.Header().Set("Allow", method)
		problemOf(http.StatusMethodNotAllowed, "wrong_method", "this path takes only %s", method).write(w)
	})
}

func serveDescription(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(description)
}

func (g *Gateway) authorize(r *http.Request) *problem {
	if g.Tokens == nil {
		return nil
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	switch {
	case !strings.EqualFold(scheme, "Bearer"):
		return problemOf(http.StatusUnauthorized, "unauthorized", "send a token in the header Authorization: Bearer TOKEN")
	case !g.Tokens.admit(strings.TrimSpace(token)):
		return problemOf(http.StatusUnauthorized, "unauthorized", "the token is not among the gateway's")
	}
	return nil
}

func namesLoopback(hostAndPort string) bool {
	host := (&url.URL{Host: hostAndPort}).Hostname()
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}
