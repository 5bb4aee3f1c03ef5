package client_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"spoor/client"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

func TestAWriteWhoseAnswerIsLostIsStoredOnce(t *testing.T) {
	s := Start(t, nil)
	proxy := httputil.NewSingleHostReverseProxy(Must(url.Parse(s.URL))(t))
	var attempts atomic.Int32
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		attempt := attempts.Add(1) % 3
		if attempt == 0 {
			proxy.ServeHTTP(w, r)
			return
		}
		proxy.ServeHTTP(httptest.NewRecorder(), r) // Spoor stores it, and the client does not hear so
		if attempt == 1 {
			w.Header().Set("Content-Length", "99") // the body is cut short
			return
		}
		w.WriteHeader(http.StatusGatewayTimeout)
	}))
	defer front.Close()
	c := Must(client.New(front.URL+"/fhir/R4/", client.Token(s.Issuer.Sign(t, Claims{"scope": allScopes})+"\n")))(t)
	Must(c.Create(t.Context(), login("a")))(t)
	Must(c.CreateBatch(t.Context(), []client.Item{{Event: login("a")}, {Event: login("a")}}))(t)
	Must(c.CreateVNG(t.Context(), Actie(t)))(t)
	Must(c.CreateMAGDA(t.Context(), Registratie(t)))(t)
	Equal(t, "attempts", attempts.Load(), 12)
	Equal(t, "entries", len(s.Officer().Find(NotReads)), 5)
}

func TestTokensComeFromAnOAuth2Source(t *testing.T) {
	s := Start(t, nil)
	var asked atomic.Int32
	s.Issuer.Mux.HandleFunc("POST /aorta/token", func(w http.ResponseWriter, _ *http.Request) {
		claims := Claims{"scope": allScopes}
		switch asked.Add(1) {
		case 1:
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		case 2:
			claims["exp"] = time.Now().Add(-time.Minute).Unix()
		}
		ServeJSON(w, http.StatusOK, map[string]any{"access_token": s.Issuer.Sign(t, claims), "expires_in": 1})
	})
	issuer := clientcredentials.Config{TokenURL: s.Issuer.URL + "/token", AuthStyle: oauth2.AuthStyleInHeader}
	Must(Must(client.New(s.URL, issuer.TokenSource(t.Context())))(t).Create(t.Context(), login("a")))(t)
	Equal(t, "tokens asked for: none, an expired one, a good one", asked.Load(), 3)
}

// gateway gives the same answer to every request, without a network, so that the clock can be simulated.
type gateway struct {
	status   int
	header   http.Header
	body     string
	requests []*http.Request
	times    []time.Time
}

func (g *gateway) RoundTrip(r *http.Request) (*http.Response, error) {
	g.requests, g.times = append(g.requests, r), append(g.times, time.Now())
	return &http.Response{StatusCode: g.status, Header: g.header, Body: io.NopCloser(strings.NewReader(g.body))}, nil
}

func (g *gateway) client(t *testing.T) *client.Client {
	return Must(client.New("http://127.0.0.1", client.Token("x"), client.HTTPClient(&http.Client{Transport: g})))(t)
}

func TestWhenAndHowOftenACallIsRepeated(t *testing.T) {
	for name, c := range map[string]struct {
		status   int
		header   http.Header
		attempts int
		pause    time.Duration
	}{
		"503 until patience ends":        {503, http.Header{"Retry-After": {"12"}}, 3, 12 * time.Second},
		"a date, by the server's clock":  {503, http.Header{"Retry-After": {"Mon, 06 May 2024 09:00:20 GMT"}, "Date": {"Mon, 06 May 2024 09:00:00 GMT"}}, 2, 20 * time.Second},
		"a wait beyond patience":         {503, http.Header{"Retry-After": {"3600"}}, 1, 0},
		"429 until the context's end":    {429, http.Header{"Retry-After": {"70"}}, 5, 70 * time.Second},
		"not a refusal":                  {400, nil, 1, 0},
		"not a 401 with the same token":  {401, nil, 1, 0},
		"not a fault in the server":      {500, nil, 1, 0},
		"not a redirect, nor to its end": {302, http.Header{"Location": {"/login"}}, 1, 0},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
				defer cancel()
				g := &gateway{status: c.status, header: c.header, body: "<html>"}
				_, err := g.client(t).Create(ctx, login("a"))
				Equal(t, "status", refusal(t, err).Status, c.status)
				Equal(t, "ended by the context", errors.Is(err, context.DeadlineExceeded), c.status == 429)
				Equal(t, "attempts", len(g.requests), c.attempts)
				for i := 1; i < len(g.requests); i++ {
					if pause := g.times[i].Sub(g.times[i-1]); pause < c.pause || pause > c.pause+time.Second {
						t.Errorf("paused %v, want %v", pause, c.pause)
					}
					this, first := g.requests[i].Header, g.requests[0].Header
					Equal(t, "key", this.Get("Idempotency-Key"), first.Get("Idempotency-Key"))
					chain, request, _ := strings.Cut(first.Get("AORTA-ID"), ";")
					Contains(t, this.Get("AORTA-ID"), chain)
					Lacks(t, this.Get("AORTA-ID"), request)
				}
			})
		})
	}
}

func TestACallThatIsCancelledInAPauseReturnsBothErrors(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancelCause(t.Context())
		time.AfterFunc(time.Second, func() { cancel(errors.New("the caller's own reason")) })
		g := &gateway{status: 503, header: http.Header{"Retry-After": {"10"}}}
		_, err := g.client(t).Create(ctx, login("a"))
		Equal(t, "error", fmt.Sprint(err), "context canceled, after: the server answered 503 Service Unavailable")
		Equal(t, "cancelled", errors.Is(err, context.Canceled), true)
		Equal(t, "status", refusal(t, err).Status, 503)
		Equal(t, "time spent", time.Since(g.times[0]), time.Second)
	})
}

func TestAProxysPageIsNotTakenForSuccess(t *testing.T) {
	for _, body := range []string{"<html>Sign in</html>", "{}", "null"} {
		c, ctx := (&gateway{status: 200, body: body}).client(t), t.Context()
		for _, err := range []error{
			errorOf(c.Create(ctx, login("a"))), errorOf(c.CreateBatch(ctx, []client.Item{{Event: login("a")}})),
			errorOf(c.CreateVNG(ctx, "{}")), errorOf(c.Read(ctx, "1")), errorOf(c.Formats(ctx)), searchError(t, c, nil),
		} {
			Contains(t, fmt.Sprint(err), "is this the address of a Spoor server?")
		}
	}
}

func TestMistakesFailAtOnce(t *testing.T) {
	for _, address := range []string{"", "log.example.org", "ftp://log.example.org", "https://log.example.org?tenant=a"} {
		Contains(t, fmt.Sprint(errorOf(client.New(address, client.Token("x")))), "address must be")
	}
	untrusted := httptest.NewUnstartedServer(nil)
	untrusted.Config.ErrorLog = log.New(io.Discard, "", 0)
	untrusted.StartTLS()
	defer untrusted.Close()
	create := func(token string, options ...client.CallOption) string {
		c := Must(client.New(untrusted.URL, client.Token(token), client.Patience(time.Hour)))(t)
		return fmt.Sprint(errorOf(c.Create(t.Context(), login("a"), options...)))
	}
	Contains(t, create("x"), "certificate")
	Contains(t, create(" "), "token is empty")
	Contains(t, create("x", client.IdempotencyKey("a\nb")), "Idempotency-Key")
	Contains(t, create("x", client.InitialRequestID("7")), "not a UUID")
}
