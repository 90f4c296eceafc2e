"""/admin. To all but administrators, these routes do not exist."""

from fastapi import APIRouter

from service.api.admin import operations, people

router = APIRouter(prefix="/admin", tags=["admin"])
router.include_router(people.router)
router.include_router(operations.router)
