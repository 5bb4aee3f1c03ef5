// Package console is the privacy officer's web interface: pages rendered on the
// server, with no script. It reads through the same views as the APIs, and its
// reads are logged like theirs.
package console

import (
	"bytes"
	"embed"
	"errors"
	"html/template"
	"net/http"
	"net/url"
	"strings"

	"github.com/labstack/echo/v4"

	"spoor/fhir"
	"spoor/internal/auditlog"
	"spoor/internal/auth"
	"spoor/internal/web"
)

// Base is the path of the console.
const Base = "/console"

//go:embed assets
var assets embed.FS

var pages = template.Must(template.ParseFS(assets, "assets/*.html"))

type console struct {
	*web.Kit
	cookies  cookies
	provider provider
}

// visit is one request, and what every page knows.
type visit struct {
	language
	Home    string // the console's path as the browser sees it
	Session session

	console *console
	c       echo.Context
}

// Register adds the routes.
func Register(root *echo.Group, kit *web.Kit) error {
	jar, err := newCookies(kit.Config)
	con := &console{Kit: kit, cookies: jar}
	root.FileFS(Base+"/style.css", "assets/style.css", assets)
	root.GET(Base+"/login", con.handle((*visit).login))
	root.GET(Base+"/callback", con.handle((*visit).callback))
	root.GET(Base+"/language/:code", con.handle((*visit).setLanguage))
	if kit.Config.Dev {
		root.GET(Base+"/dev", con.handle((*visit).devLogin))
	}
	root.GET(Base, con.signedIn(func(v *visit) error { return v.render(http.StatusOK, "search", searchPage{visit: v}) }))
	root.GET(Base+"/entry/:id", con.signedIn((*visit).entry))
	root.POST(Base, con.signedIn((*visit).search)) // by POST, so that no personal number is in a URL
	root.POST(Base+"/logout", con.signedIn((*visit).logout))
	return err
}

// message is a page that only says something.
type message struct {
	*visit
	Title, Detail string
}

func (con *console) handle(serve func(*visit) error) echo.HandlerFunc {
	return func(c echo.Context) error {
		header := c.Response().Header()
		header.Set(echo.HeaderContentSecurityPolicy, "default-src 'none'; style-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'")
		header.Set(echo.HeaderReferrerPolicy, "same-origin")
		root, err := url.Parse(con.Root(c))
		if err != nil {
			return err
		}
		v := &visit{console: con, c: c, Home: root.Path + Base, language: languageOf(c)}
		if err = serve(v); err == nil || c.Response().Committed {
			return err
		}
		refusal := web.Refuse(c, err)
		title, known := statusTitles[refusal.Status]
		if !known {
			title = "failed"
		}
		return v.render(refusal.Status, "message", message{v, title, refusal.Error()})
	}
}

var statusTitles = map[int]string{
	http.StatusBadRequest: "bad-input", http.StatusUnauthorized: "sign-in-failed", http.StatusForbidden: "forbidden",
	http.StatusNotFound: "not-found", http.StatusGone: "not-found",
}

func (con *console) signedIn(serve func(*visit) error) echo.HandlerFunc {
	return con.handle(func(v *visit) error {
		if !v.readCookie(sessionCookie, &v.Session) {
			v.Session = session{}
			if con.Config.Console.Issuer == "" {
				return v.render(http.StatusUnauthorized, "message", message{v, "not-configured", ""})
			}
			return v.render(http.StatusUnauthorized, "sign-in", v)
		}
		if request := v.c.Request(); request.Method == http.MethodPost {
			request.Body = http.MaxBytesReader(nil, request.Body, 64<<10)
			if !equal(request.PostFormValue("csrf"), v.Session.CSRF) {
				return &auth.Forbidden{Reason: "the form did not come from this session"}
			}
		}
		if err := con.Admit(v.c, v.Session.caller()); err != nil {
			return err
		}
		return serve(v)
	})
}

func (v *visit) render(status int, name string, page any) error {
	var body bytes.Buffer
	if err := pages.ExecuteTemplate(&body, name, page); err != nil {
		return err
	}
	return v.c.HTMLBlob(status, body.Bytes())
}

func (v *visit) reading(interaction auditlog.Interaction, query string) *auditlog.Reading {
	return v.console.Log.NewReading(auditlog.Request{
		Caller: v.Session.caller(), Interaction: interaction, Query: query, RequestID: web.CallOf(v.c).RequestID,
		Route: v.c.Request().Method + " " + web.Pattern(strings.TrimPrefix(v.c.Path(), v.console.Config.PathPrefix)),
	})
}

func (v *visit) badInput(key string) error {
	return web.Errorf(http.StatusBadRequest, fhir.IssueValue, "%s", v.T(key))
}

// errEnough ends a scan that has reached its bound.
var errEnough = errors.New("enough")
