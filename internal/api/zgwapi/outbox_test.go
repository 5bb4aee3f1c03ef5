package zgwapi

import (
	"context"
	"log/slog"
	"testing"
	"time"

	"spoor/internal/api/zgwapi/zgwclient"
	"spoor/internal/test/testenv"
)

// refusingService refuses every announcement of one actie, and counts those.
type refusingService struct {
	actie    string
	refusals int
}

func (p *refusingService) Publish(_ context.Context, a zgwclient.Announcement) error {
	if a.Actie != p.actie {
		return nil
	}
	p.refusals++
	return zgwclient.ErrRefused
}

func TestAnAnnouncementIsGivenUpOnlyWhileOthersAreTaken(t *testing.T) {
	t.Parallel()
	service, now := &refusingService{actie: "bad"}, time.Now()
	o := outbox{service: service, logger: slog.New(slog.DiscardHandler)}
	o.add(0, zgwclient.Announcement{Actie: "bad"})
	for range 3600 {
		now = now.Add(time.Second)
		testenv.OK(t, o.flush(t.Context(), now))
	}
	testenv.Equal(t, "waiting after an hour of refusals", len(o.waiting), 1)
	testenv.Equal(t, "tries, at growing intervals", service.refusals, 20)

	for position := int64(1); len(o.waiting) > 0 && position < 1000; position++ {
		now = now.Add(time.Minute)
		o.add(position, zgwclient.Announcement{Actie: "good"})
		testenv.OK(t, o.flush(t.Context(), now))
	}
	testenv.Equal(t, "waiting, and further tries", []int{len(o.waiting), service.refusals - 20}, []int{0, maxRefusals})
}
