package vngapi_test

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/uuid"

	"spoor/fhir"
	"spoor/internal/auth/scope"
	. "spoor/internal/test/spoortest"
	"spoor/internal/test/spoortest/openapitest"
	. "spoor/internal/test/testenv"
)

const objecten = "/api/v1/verwerkte-objecten"

func theirs(t *testing.T, name string) openapitest.Document {
	return openapitest.Load(t, Must(os.ReadFile(Public(t, name+".openapi.yaml")[0]))(t))
}

// withoutNulls is the one exception to VNG's documents: their text demands an
// empty value for every absent field, and their schemas have none for a UUID,
// URL, duration or OIN.
func withoutNulls(t *testing.T, body string) string {
	if body == "" {
		return body
	}
	formatted := strings.Fields(`verwerkingId verwerkingsactiviteitId verwerkingsactiviteitUrl bewaartermijn uitvoerder
		verwerkingsactiviteitIdAfnemer verwerkingsactiviteitUrlAfnemer verwerkingIdAfnemer`)
	tree := JSON(t, body)
	tree.Walk(func(n *fhir.Node) {
		n.Kids = slices.DeleteFunc(n.Kids, func(member fhir.Node) bool {
			return member.Kind == fhir.Null && slices.Contains(formatted, member.Name)
		})
	})
	return tree.JSON()
}

// validated checks every answer under /api/v1 against Spoor's OpenAPI document and VNG's.
func validated(t *testing.T, s *Server) *Server {
	bewerking, inzage, consumer := theirs(t, "vng-bewerking"), theirs(t, "vng-inzage"), theirs(t, "zgw-notificaties-consumer")
	own := openapitest.Load(t, []byte(s.Anonymous().Get("/api/v1/schema/openapi.yaml").Is(200).Body))
	s.Check = func(r *Response) {
		if !strings.HasPrefix(r.Request.URL.Path, "/api/v1") {
			return
		}
		Equal(r.T, "API-version", r.Header.Get("API-version"), "0.9.0")
		known := own.CheckAnswer(r.T, r.Request, r.Status, r.Header, r.Body) && (bewerking.CheckAnswer(r.T, r.Request, r.Status, r.Header, withoutNulls(r.T, r.Body)) ||
			inzage.CheckAnswer(r.T, r.Request, r.Status, r.Header, r.Body) || consumer.CheckAnswer(r.T, r.Request, r.Status, r.Header, r.Body))
		if !known {
			Equal(r.T, "a route that is in no document", r.Header.Get("Content-Type"), "application/problem+json")
		}
	}
	return s
}

func each(t *testing.T, settings Settings, test func(*testing.T, *Server)) {
	Each(t, settings, func(t *testing.T, s *Server) { test(t, validated(t, s)) })
}

func about(bsn string) string { return "?objecttype=persoon&soortObjectId=BSN&objectId=" + bsn }

// inzage asks for a period that ends before any read was logged.
func inzage(bsn string) string {
	return objecten + about(bsn) + "&beginDatum=2000-01-01&eindDatum=2025-01-01"
}

func invalid(r *Response) []string { return Texts(r.Is(400).Tree(), "invalidParams", "name") }

func TestOurOwnDocumentIsValidAndNamesThisServer(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	own := openapitest.Load(t, []byte(s.Anonymous().Get("/api/v1/schema/openapi.yaml").Is(200).Body))
	OK(t, own.Validate(t.Context()))
	Equal(t, "server", own.Servers[0].URL, s.URL+"/api/v1")
}

func TestBadRequestsNameEveryFaultAndStoreNothing(t *testing.T) {
	t.Parallel()
	each(t, nil, func(t *testing.T, s *Server) {
		w, reader := s.Writer(), s.Scoped("bewerking/read:confidential inzage/read:normal")
		Equal(t, "body", invalid(w.Post(Acties+"?x=1", Actie(t, "vertrouwelijkheid", "vertrouwlijkheid", "+02:00", "", `"objectId":"`+Bob+`",`, ""))),
			[]string{"x", "vertrouwlijkheid", "tijdstip", "verwerkteObjecten.1.objectId"})
		for _, body := range []string{"{", "[]", `{"a":1,"a":2}`} {
			Equal(t, body, invalid(w.Post(Acties, body)), []string{"nonFieldErrors"})
		}
		Equal(t, "list", invalid(reader.Get(Acties+"?objecttype=zaak&soortObjectId=BSN&beginDatum=11-06-2024&page=2&vertrouwelijkheid=geheim&verwerkingsactiviteitId=1")),
			[]string{"vertrouwelijkheid", "page", "objecttype", "objectId", "beginDatum", "verwerkingsactiviteitId"})
		Equal(t, "twice", invalid(reader.Get(Acties+about(Ann)+"&objectId="+Bob)), []string{"objectId"})
		Equal(t, "inzage", invalid(reader.Get(objecten+about(Ann)+"&vertrouwelijkheid=vertrouwelijk")), []string{"vertrouwelijkheid", "beginDatum", "eindDatum"})
		Equal(t, "patch", invalid(w.Do("PATCH", Acties, `{"bewaartermijn":"lang"}`)), []string{"verwerkingId", "bewaartermijn"})
		reader.Get(inzage(Ann) + "&cursor=x").Is(400)
		w.With("Content-Type", "text/plain").Post(Acties, Actie(t)).Is(415)
		w.With("Accept", "text/html").Post(Acties, Actie(t)).Is(406)
		s.Anonymous().Post(Acties, Actie(t)).Is(401)
		w.Get("/api/v1/zaken").Is(404)
		w.Do("DELETE", Acties, "").Is(405)
		Equal(t, "stored", s.Chief().Find(""), nil)
	})
}

// Each row is a scope, and each column an action that is normaal, vertrouwelijk or opgeheven.
func TestEachOperationByScopeByConfidentiality(t *testing.T) {
	t.Parallel()
	type target struct{ level, id, verwerking, object string }
	put := func(level string) func(*testing.T, Client, target) int {
		return func(t *testing.T, c Client, a target) int {
			return c.Do("PUT", Acties+"/"+a.id, Actie(t, "normaal", level)).Status
		}
	}
	patch := func(body string) func(*testing.T, Client, target) int {
		return func(_ *testing.T, c Client, a target) int {
			return c.Do("PATCH", Acties+"?verwerkingId="+a.verwerking, body).Status
		}
	}
	// listed is 404 for a list that works but leaves the action out.
	listed := func(r *Response, a target) int {
		if r.Status == 200 && !strings.Contains(r.Body, a.id) {
			return 404
		}
		return r.Status
	}
	operations := []struct {
		name, scope          string
		call                 func(*testing.T, Client, target) int
		normal, confidential [3]int
	}{
		{"POST", "bewerking/create", func(t *testing.T, c Client, a target) int { return c.Post(Acties, Actie(t, "normaal", a.level)).Status }, [3]int{201, 403, 403}, [3]int{201, 201, 403}},
		{"GET", "bewerking/read", func(_ *testing.T, c Client, a target) int { return c.Get(Acties + "/" + a.id).Status }, [3]int{200, 404, 404}, [3]int{200, 200, 200}},
		{"list of a level", "bewerking/read", func(_ *testing.T, c Client, a target) int {
			return listed(c.Get(Acties+about(a.verwerking)+"&vertrouwelijkheid="+a.level), a)
		}, [3]int{200, 403, 403}, [3]int{200, 200, 200}},
		{"list of normal", "bewerking/read", func(_ *testing.T, c Client, a target) int {
			return listed(c.Get(Acties+about(a.verwerking)+"&vertrouwelijkheid__in=Normaal"), a)
		}, [3]int{200, 404, 404}, [3]int{200, 404, 404}},
		{"list of all", "bewerking/read", func(_ *testing.T, c Client, a target) int { return listed(c.Get(Acties+about(a.verwerking)), a) }, [3]int{403, 403, 403}, [3]int{200, 200, 200}},
		{"PUT normaal", "bewerking/update", put("normaal"), [3]int{200, 403, 403}, [3]int{200, 200, 200}},
		{"PUT vertrouwelijk", "bewerking/update", put("vertrouwelijk"), [3]int{403, 403, 403}, [3]int{200, 200, 200}},
		{"PUT opgeheven", "bewerking/update", put("opgeheven"), [3]int{403, 403, 403}, [3]int{403, 403, 403}},
		{"PATCH bewaartermijn", "bewerking/update", patch(`{"bewaartermijn":"P1Y"}`), [3]int{204, 403, 403}, [3]int{204, 204, 204}},
		{"PATCH vertrouwelijkheid", "bewerking/update", patch(`{"vertrouwelijkheid":"normaal"}`), [3]int{403, 403, 403}, [3]int{204, 204, 204}},
		{"DELETE", "bewerking/delete", func(_ *testing.T, c Client, a target) int { return c.Do("DELETE", Acties+"/"+a.id, "").Status }, [3]int{204, 403, 403}, [3]int{204, 204, 204}},
		{"inzage list", "inzage/read", func(_ *testing.T, c Client, a target) int { return listed(c.Get(inzage(a.verwerking)), a) }, [3]int{200, 404, 404}, [3]int{200, 404, 200}},
		{"inzage GET", "inzage/read", func(_ *testing.T, c Client, a target) int { return c.Get(a.object).Status }, [3]int{200, 404, 404}, [3]int{200, 404, 200}},
	}
	each(t, nil, func(t *testing.T, s *Server) {
		w := s.Writer()
		for _, op := range operations {
			allOthers := strings.Join(slices.DeleteFunc(strings.Fields(scope.All.String()), func(name string) bool { return strings.HasPrefix(name, op.scope) }), " ")
			for i, level := range []string{"normaal", "vertrouwelijk", "opgeheven"} {
				var a target
				for _, row := range []struct {
					scopes string
					want   int
				}{{allOthers, 403}, {op.scope + ":normal", op.normal[i]}, {op.scope + ":confidential", op.confidential[i]}} {
					if a.id == "" { // the verwerkingId doubles as the person's number, so a list by person has only this action
						a = target{level: level, verwerking: uuid.NewString()}
						created := w.Post(Acties, Actie(t, "d41f6a08-7c35-4e92-b1a7-93c5e20f8d64", a.verwerking, Ann, a.verwerking)).Is(201).Tree()
						a.id, a.object = created.Value("actieId"), Texts(created, "verwerkteObjecten", "url")[0]
						w.Do("PATCH", Acties+"?verwerkingId="+a.verwerking, `{"vertrouwelijkheid":"`+level+`"}`).Is(204)
					}
					Equal(t, op.name+" on "+level+" with "+row.scopes, op.call(t, s.Scoped(row.scopes), a), row.want)
					if row.want < 300 {
						a = target{}
					}
				}
			}
		}
	})
}
