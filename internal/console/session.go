package console

import (
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"spoor/internal/auth"
	"spoor/internal/config"
	"spoor/internal/scope"
)

const (
	sessionCookie = "spoor-session"
	loginCookie   = "spoor-login"
	sessionLength = 8 * time.Hour
)

// session is an officer who has signed in. It lives in a cookie, so any instance can serve it.
type session struct {
	Issuer, User, Tenant, CSRF string
	Scopes                     scope.Set
}

func (s *session) caller() *auth.Caller {
	return &auth.Caller{Issuer: s.Issuer, ClientID: "spoor-console", User: s.User, Tenants: []string{s.Tenant}, Scopes: s.Scopes}
}

func equal(a, b string) bool { return a != "" && subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }

// cookies encrypts values, with their name and their end.
type cookies struct{ cipher.AEAD }

type envelope struct {
	Until time.Time
	Value any
}

func newCookies(c *config.Config) (cookies, error) {
	key := sha256.Sum256([]byte(cmp.Or(string(c.Console.SessionKey), rand.Text())))
	block, err := aes.NewCipher(key[:])
	if err != nil {
		return cookies{}, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	return cookies{aead}, err
}

// setCookie takes a cookie away if its life is negative.
func (v *visit) setCookie(name, value string, life time.Duration) {
	v.c.SetCookie(&http.Cookie{
		Name: name, Value: value, Path: v.Home, MaxAge: int(life.Seconds()), HttpOnly: true, SameSite: http.SameSiteLaxMode,
		Secure: strings.HasPrefix(v.console.Root(v.c), "https:"),
	})
}

func (v *visit) writeCookie(name string, value any, life time.Duration) error {
	plain, err := json.Marshal(envelope{time.Now().Add(life), value})
	if err == nil {
		v.setCookie(name, base64.RawURLEncoding.EncodeToString(v.console.cookies.Seal(nil, nil, plain, []byte(name))), life)
	}
	return err
}

func (v *visit) readCookie(name string, into any) bool {
	cookie, err := v.c.Cookie(name)
	if err != nil {
		return false
	}
	sealed, _ := base64.RawURLEncoding.DecodeString(cookie.Value) // what is damaged does not open
	plain, err := v.console.cookies.Open(nil, nil, sealed, []byte(name))
	opened := envelope{Value: into}
	return err == nil && json.Unmarshal(plain, &opened) == nil && time.Now().Before(opened.Until)
}

func (v *visit) startSession(s session) error {
	if err := s.caller().Require(scope.SystemRead); err != nil {
		return err
	}
	s.CSRF = rand.Text()
	if err := v.writeCookie(sessionCookie, s, sessionLength); err != nil {
		return err
	}
	return v.c.Redirect(http.StatusSeeOther, v.Home)
}

func (v *visit) logout() error {
	v.setCookie(sessionCookie, "", -time.Second)
	return v.c.Redirect(http.StatusSeeOther, v.Home)
}
