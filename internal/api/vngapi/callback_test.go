package vngapi_test

import (
	"testing"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

const (
	callbackAuth = "Token the-value-that-spoor-registers"
	notificaties = "/api/v1/notificaties"
)

// The callback is package zgwapi's. It is tested here too, as this API's OpenAPI document describes it.
func TestNotificationsOfRegistersAreLogged(t *testing.T) {
	t.Parallel()
	each(t, Settings{"notificaties-authorization": callbackAuth, "notificaties-tenant": "first"}, func(t *testing.T, s *Server) {
		message := Fixture(t, "zgw-notificatie.json")
		for _, c := range []Client{s.Anonymous(), s.Writer(), s.Anonymous().With("Authorization", callbackAuth+"x")} {
			c.Post(notificaties, message).Is(401)
		}
		nrc := s.Anonymous().With("Authorization", callbackAuth)
		nrc.Post(notificaties, message).Is(204)
		nrc.Post(notificaties, message).Is(204)
		Equal(t, "faults", invalid(nrc.Post(notificaties, Edit(t, message, `"create"`, `""`))), []string{"actie"})
		found := s.Officer().Search("type=notificatie&entity.identifier=" + JSON(t, message).Value("hoofdObject"))
		Equal(t, "entries", len(found), 1)
		SameJSON(t, s.Officer().Post("/mapping/v1/zgw/from-fhir", found[0].JSON()).Is(200).Body, message)
	})
	Start(t, nil).Writer().Post(notificaties, Fixture(t, "zgw-notificatie.json")).Is(401)
}
