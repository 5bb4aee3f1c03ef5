package server

import (
	"spoor/internal/api/console"
	"spoor/internal/api/reviewapi"
	"spoor/internal/api/web"
	"spoor/internal/core/review"
)

// attachReview attaches the review API and the console, which share one review service.
func attachReview(h *web.Host) error {
	service := review.New(h.Log, h.Budget, h.Config, h.Logger)
	h.Go(service.Run)
	reviewapi.Register(h.Routes, h.Kit, service)
	return console.Register(h.Routes, h.Kit, service)
}
