"""The routes that only viewers need: windows of planes, histograms, profiles, thumbnails and write-ups."""

from fastapi import APIRouter

from service.api.viewing import frames, results, write_up
from service.api.viewing.routes import array_routes

router = APIRouter(tags=["viewing"])
router.include_router(array_routes("/jobs/{job_id}", "result", results.of_job))
router.include_router(array_routes("/datasets/{dataset_id}", "raw", frames.of_dataset))
router.include_router(results.router)
router.include_router(write_up.router)
